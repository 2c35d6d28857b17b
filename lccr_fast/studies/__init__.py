"""Many fits: Monte Carlo studies, the bootstrap and model search."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Each loads on first use. `lccr_fast.bootstrap` is not here, since its module has that name.
_HOMES = {
    "Bootstrap": ".bootstrap",
    "BootstrapTest": ".significance",
    "CoverageCheck": ".calibration",
    "Selection": ".selection",
    "Study": ".monte_carlo",
    "Truth": ".scenarios",
    "bootstrap_goodness_of_fit": ".significance",
    "bootstrap_lr_test": ".significance",
    "check_coverage": ".calibration",
    "select": ".selection",
    "study": ".monte_carlo",
}

if TYPE_CHECKING:
    from .bootstrap import Bootstrap
    from .calibration import CoverageCheck, check_coverage
    from .monte_carlo import Study, study
    from .scenarios import Truth
    from .selection import Selection, select
    from .significance import BootstrapTest, bootstrap_goodness_of_fit, bootstrap_lr_test

__all__ = [
    "Bootstrap",
    "BootstrapTest",
    "CoverageCheck",
    "Selection",
    "Study",
    "Truth",
    "bootstrap_goodness_of_fit",
    "bootstrap_lr_test",
    "check_coverage",
    "select",
    "study",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
