"""How the results are pickled, and what it takes to open those of the first release."""

from __future__ import annotations

from collections import namedtuple

from .._pickling import Record, Versioned, keep_old_module


class RResult(Versioned):
    """Its record is its attributes, so each must be a plain value, and renaming one takes a new version."""

    def _record(self) -> Record:
        return dict(vars(self))

    def _restore(self, record: Record, version: int) -> None:
        vars(self).update(record if version else _from_first_release(record))


def _from_first_release(record: Record) -> Record:
    if model := record.get("_model"):
        kept = {name: getattr(model, name) for name in ("native", "n_lists", "n_strata", "covariates")}
        record["_model"] = kept | {"r_names": model._r_names}
    if units := record.pop("_units", None):
        record["_population"] = units.histories, units.counts, units.sources
    if grid := record.pop("_grid", None):
        record["_missed"] = range(grid.startadd, grid.startadd + grid.neval * grid.by_incr, grid.by_incr)
    return record


OldGrid = namedtuple("OldGrid", "neval startadd by_incr")

_LCCR, _BBRECAPTURE = f"{__package__}.lccr_results", f"{__package__}.bbrecapture_results"
keep_old_module(f"{__package__}.model", Model="types:SimpleNamespace")
keep_old_module(f"{__package__}.estimation", Estimates=f"{_LCCR}:LCCRFit")
keep_old_module(f"{__package__}.intervals", Interval=f"{_LCCR}:LCCRInterval")
keep_old_module(f"{__package__}.simulation", Simulated=f"{_LCCR}:LCCRSimulation")
keep_old_module(
    f"{__package__}.lbrecap",
    Recapture=_BBRECAPTURE,
    CompleteRecapture=_BBRECAPTURE,
    _Grid=f"{__name__}:OldGrid",
)
