"""Model search, Monte Carlo studies and the bootstrap, from specs and estimates.

A search lists its models (search_space), fits and ranks them (model_search) and averages them (averaging).
All the rest draws data (sampling), fits each draw (scenarios) on threads or an executor (workers), and reads
the numbers that come back (replicates, performance_measures).
"""

from importlib import import_module
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    """The modules behind a fit's methods load on first use, so that a plain fit does not wait for them."""
    if name not in ("bootstrap", "bootstrap_tests", "coverage_check"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f".{name}", __name__)
