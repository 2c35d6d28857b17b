"""The compiled core. Its modules are built from src_cython/, and Python reaches them through `bindings`."""

from pkgutil import extend_path

# In a checkout this folder has no compiled modules, so look in the installed package for them too.
__path__ = extend_path(__path__, __name__)

from .bindings import *  # noqa: F403
from .records import *  # noqa: F403
from .support import instruction_set as instruction_set
from .support import instruction_sets as instruction_sets
from .support import use_instruction_set as use_instruction_set
