"""Opens the first release's pickles, which hold bare attributes and name modules that are gone."""

from __future__ import annotations

from typing import Any

from .._pickling import Record, keep_old_module
from ..many_fits.bootstrap import Bootstrap
from ..many_fits.monte_carlo import Study
from ..results.selection import Selection

_LABEL = ("truth", "N", "model", "likelihood")
_OUTCOME = ("n_params", "loglik", "aic", "bic", "N", "N_se", "lower", "upper", "flags", "error")


class OldObject:
    """Stands in for any private class, and holds its attributes."""


class OldTuple(tuple[Any, ...]):
    """Stands in for any private named tuple."""

    def __new__(cls, *values: Any) -> OldTuple:
        return super().__new__(cls, values)


def _become(old: Any, current: type, **record: Any) -> None:
    old.__class__ = current
    old.__setstate__({"version": 1, **record})


class OldStudy(Study):
    def __setstate__(self, old: Record) -> None:
        cases = [
            dict(zip(_LABEL, label, strict=True), origin=scenario.origin, fields=fields)
            for label, scenario, fields in old["_cases"]
        ]
        _become(
            self, Study, cases=cases, level=old["level"], profile=old["_profile"], seed=old["random_state"]
        )


class OldBootstrap(Bootstrap):
    def __setstate__(self, old: Record) -> None:
        replicates = {"seed": old["random_state"], "records": old["_rows"], "models": old["_models"]}
        _become(self, Bootstrap, estimate=old["_estimate"], kind=old["kind"], **replicates)


class OldSelection(Selection):
    def __setstate__(self, old: Record) -> None:
        record = {name.lstrip("_"): value for name, value in old.items()}
        record["search"] = vars(old["_search"]) | {"space": vars(old["_search"].space)}
        record["rows"] = [dict(zip(_OUTCOME, outcome, strict=True)) for outcome in record.pop("outcomes")]
        _become(self, Selection, **record)


def keep_old_modules() -> None:
    front, an_object, a_tuple = "lccr_fast.studies", f"{__name__}:OldObject", f"{__name__}:OldTuple"
    keep_old_module(f"{front}.bootstrap", Bootstrap=f"{__name__}:OldBootstrap")
    keep_old_module(f"{front}.calibration", CoverageCheck=front)
    keep_old_module(f"{front}.monte_carlo", Study=f"{__name__}:OldStudy", Case=a_tuple, Label=a_tuple)
    keep_old_module(f"{front}.scenarios", Truth=front, Scenario=an_object, Analysis=a_tuple)
    keep_old_module(f"{front}.selection", Selection=f"{__name__}:OldSelection")
    keep_old_module(f"{front}.selection_search", Search=an_object, Outcome=a_tuple)
    keep_old_module(f"{front}.selection_space", Space=an_object)
    keep_old_module(f"{front}.significance", BootstrapTest=front)
