"""Fast latent class capture-recapture estimates of population size, with covariates."""

from importlib import import_module
from pkgutil import extend_path
from typing import Any

# In a checkout this folder has no compiled modules, so look in the installed package for them too.
__path__ = extend_path(__path__, __name__)

from ._core import instruction_set
from ._version import __version__ as __version__
from .errors import DataWarning, FitWarning, InputError, LimitError

# The rest loads on first use, which keeps the import quick. __init__.pyi tells type checkers of it.
_MODULES = ("behaviour", "compat", "datasets", "report", "studies")
_HOMES = {
    "CaptureData": ".data",
    "read": ".readers",
    "Logit": ".models",
    "LogLinear": ".models",
    "BayesianClasses": ".bayesian_classes",
    "Fit": ".results",
    "Posterior": ".results.posterior",
    "Problem": ".embedding",
    "get_include": ".embedding",
    "load": ".loading",
    "select": ".studies",
    "study": ".studies",
    "bootstrap": ".studies",
    "by_stratum": ".studies",
    "total": ".studies",
    "pool": ".studies",
}

__all__ = [
    "BayesianClasses",
    "CaptureData",
    "DataWarning",
    "Fit",
    "FitWarning",
    "InputError",
    "LimitError",
    "LogLinear",
    "Logit",
    "Posterior",
    "Problem",
    "behaviour",
    "bootstrap",
    "by_stratum",
    "datasets",
    "get_include",
    "instruction_set",
    "load",
    "pool",
    "read",
    "select",
    "study",
    "total",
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
