"""Turns LCCR's model arguments into a native model, and its coefficients' labels into LCCR's names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arguments import one_of, unknown_name
from .._lazy import computed_once
from ..data import checks
from ..data.messages import warn
from ..design import Design, Label, bind_covariates
from ..errors import InputError
from ..models import Logit, LogLinear
from .arguments import Doubles, RMatrix, finite_numbers, numbered, whole

if TYPE_CHECKING:
    import pandas as pd

# The native value for each of R's. The first is R's default.
_BY_LIST = {"no": None, "class": "class", "resp": "list", "both": "both"}
_NATIVE_VALUES: dict[str, dict[str, Any]] = {
    "main": {"LC": "free", "same": "same", "Rasch": "rasch"},
    "free_cov": _BY_LIST,
    "free_biv": {"no": None, "class": "class", "int": "term", "both": "both"},
    "flag": {"no": None, "prev": "previous", "sum": "count", "atleast": "ever"},
    "free_flag": _BY_LIST,
}
MODEL_ARGUMENTS = ("H", "model", "biv", *_NATIVE_VALUES)


def _pairs(biv: Any, n_lists: int) -> list[tuple[str, ...]]:
    pairs = np.atleast_2d(finite_numbers([] if biv is None else biv, "biv"))
    if not pairs.size:
        return []
    if pairs.shape[1:] != (2,) or not np.isin(pairs, np.arange(1, n_lists + 1)).all():
        raise InputError(f"each row of biv must be two list numbers from 1 to {n_lists}, not {biv!r}")
    if len({frozenset(pair) for pair in pairs.tolist() if pair[0] != pair[1]}) < len(pairs):
        raise InputError(f"each row of biv must join two different lists, and come once, not {biv!r}")
    return [tuple(f"y{number:.0f}" for number in pair) for pair in pairs]


@dataclass(eq=False)
class LCCRModel:
    """One of LCCR's models, with the covariates of its strata.

    Natively the lists are y1, y2, … and the covariates W1, W2, … and X1, X2, …, whatever R calls them.
    """

    native: LogLinear | Logit
    n_lists: int
    n_strata: int
    covariates: dict[str, Doubles]
    r_names: dict[str, str]  # what R calls each covariate

    @classmethod
    def from_arguments(
        cls, given: Mapping[str, Any], n_lists: int, n_strata: int, W: RMatrix | None, X: RMatrix | None
    ) -> LCCRModel:
        """`given` has those of `MODEL_ARGUMENTS` that the R function takes."""
        checks.check_list_count(n_lists)
        classes = whole(given["H"], "H")
        is_logit = one_of(given["model"], ("loglin", "logit"), "model") == "logit"
        main, covariates_by, pairs_by, lag, lag_by = (
            values[one_of(given.get(argument, next(iter(values))), list(values), argument)]
            for argument, values in _NATIVE_VALUES.items()
        )
        options = {"main": main, "covariates_by": covariates_by}
        covariates: dict[str, Doubles] = {}
        r_names: dict[str, str] = {}
        for matrix, option, stem, r_stem in [
            (W, "membership", "W", "W"),
            (X, "covariates", "X", "cov" if is_logit else "X"),
        ]:
            if matrix:
                names = numbered(stem, matrix.values.shape[1])
                covariates.update(zip(names, matrix.values.swapaxes(0, 1), strict=True))
                r_names.update(zip(names, matrix.names or numbered(r_stem, len(names)), strict=True))
                options[option] = " + ".join(names)

        pairs = _pairs(given.get("biv"), n_lists)
        if pairs if is_logit else lag:
            warn(f"{'biv' if is_logit else 'flag'} has no effect with model={given['model']!r}")
        native = (
            Logit(classes, behaviour=lag, behaviour_by=lag_by, **options)
            if is_logit
            else LogLinear(classes, interactions=pairs, interactions_by=pairs_by, **options)
        )
        return cls(native, n_lists, n_strata, covariates, r_names)

    def covariates_at(self, strata: Any) -> dict[str, Doubles]:
        return {name: values[strata] for name, values in self.covariates.items()}

    @computed_once
    def design(self) -> Design:
        """The model on one row for each stratum."""
        return bind_covariates(self.native, self.n_lists, self.covariates, self.n_strata)

    @property
    def n_beta(self) -> int:
        return sum(label.block == "weight" for label in self.design.labels)

    def names(self, part: str) -> list[str]:
        """R's names of "beta" or of "lambda"."""
        labels = self.design.labels
        return [self._name(label) for label in labels if (label.block == "weight") == (part == "beta")]

    def _name(self, label: Label) -> str:
        latent_class = None if label.latent_class is None else f"class{label.latent_class + 1}"
        number = "" if label.list is None else label.list[1:]
        response, covariate = number and f"resp{number}", self.r_names.get(label.covariate or "")
        rest: dict[str, list[str | None]] = {
            "weight": [covariate or "int"],
            "shift": [],
            "main": [f"main{number}"],
            "covariate": [response, covariate],
            "interaction": ["biv" + "-".join(name[1:] for name in label.term or ())],
            "behaviour": [response, "lag"],
        }
        return ".".join(filter(None, [latent_class, *rest[label.block]]))

    def split(self, values: Doubles) -> tuple[pd.Series, pd.Series]:
        """One number for each native coefficient, as R's named vectors for β and for λ."""
        import pandas as pd

        beta, lambda_ = np.split(values, [self.n_beta])
        return pd.Series(beta, index=self.names("beta")), pd.Series(lambda_, index=self.names("lambda"))

    def read(self, given: Any, part: str, argument: str) -> Doubles:
        """The values of "beta" or "lambda": in order as R takes them, or by name if they have R's names."""
        names = self.names(part)
        if hasattr(given, "keys") and len(set(names)) == len(names) and set(given.keys()) == set(names):
            given = [given[name] for name in names]
        elif isinstance(given, Mapping):
            for name in given.keys() - set(names):
                raise unknown_name(str(name), names, "coefficient", argument)
            given = list(given.values())
        values = finite_numbers([] if given is None else given, argument).squeeze()
        if values.ndim > 1 or values.size != len(names):
            raise InputError(
                f"{argument} must be a vector of {len(names)} values "
                f"({', '.join(names) or 'one class has no weights'}), but it has {values.size}"
            )
        return values.ravel()
