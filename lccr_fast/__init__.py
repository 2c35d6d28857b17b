"""Fast latent class capture-recapture estimates of population size, with covariates."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

# In a checkout this folder has no compiled modules, so look in the installed package for them too.
__path__ = extend_path(__path__, __name__)

from ._core import instruction_set
from .errors import DataWarning, FitWarning, InputError, LimitError

__version__ = "0.1.0"

# The rest loads on first use, which keeps the import quick.
_MODULES = ("behaviour", "compat", "datasets", "report", "studies")
_HOMES = {
    "CaptureData": ".data",
    "read": ".data",
    "Logit": ".models",
    "LogLinear": ".models",
    "Fit": ".results",
    "Problem": ".embedding",
    "get_include": ".embedding",
    "load": ".results.storing",
    "select": ".studies.selection",
    "study": ".studies.monte_carlo",
    "bootstrap": ".studies.bootstrap",
}

if TYPE_CHECKING:
    from . import behaviour, datasets
    from .data import CaptureData, read
    from .embedding import Problem, get_include
    from .models import Logit, LogLinear
    from .results import Fit
    from .results.storing import load
    from .studies.bootstrap import bootstrap
    from .studies.monte_carlo import study
    from .studies.selection import select

__all__ = [
    "CaptureData",
    "DataWarning",
    "Fit",
    "FitWarning",
    "InputError",
    "LimitError",
    "LogLinear",
    "Logit",
    "Problem",
    "behaviour",
    "bootstrap",
    "datasets",
    "get_include",
    "instruction_set",
    "load",
    "read",
    "select",
    "study",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
