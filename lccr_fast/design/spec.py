"""The options of the two capture models: checked, frozen, and storable as JSON."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, ClassVar, TypeVar

from .. import _limits
from .._arguments import (
    finite_number,
    named_items,
    one_of,
    sequence,
    text,
    true_or_false,
    unknown_name,
    whole_number,
)
from .._pickling import Record, Versioned
from ..errors import InputError, mention, option_name, suggest
from .frozen_map import FrozenMap
from .pasts import UserFunction
from .terms import Behaviour, TermLike, as_term, is_partition

SPEC_VERSION = 1  # of `to_dict`
_MAIN = ("free", "same", "rasch")
_BY_LIST = (None, "class", "list", "both")

_Self = TypeVar("_Self", bound="Spec")


@dataclass(frozen=True, repr=False)
class Spec(Versioned):
    """The options that both capture models have. Each model's docstring describes them."""

    family: ClassVar[str]

    classes: int = 1
    _: KW_ONLY
    main: str | Behaviour = "free"
    support: str | None = None
    membership: str | None = None
    covariates: str | None = None
    covariates_by: str | None = None
    occasion_covariates: Mapping[str, Sequence[float] | Sequence[str]] | None = None
    zero_class: bool = False
    random_intercept: bool = False
    nodes: int | None = None
    constraints: str | Sequence[str] = ()
    fixed: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        self._set(
            classes=whole_number(self.classes, "classes"),
            zero_class=true_or_false(self.zero_class, "zero_class"),
            random_intercept=true_or_false(self.random_intercept, "random_intercept"),
            nodes=None if self.nodes is None else checked_nodes(self.nodes),
            membership=_formula(self.membership, "membership"),
            covariates=_formula(self.covariates, "covariates"),
            occasion_covariates=_occasion_covariates(self.occasion_covariates),
            constraints=tuple(text(c, "each constraint") for c in _several(self.constraints, "constraints")),
            fixed=_fixed(self.fixed),
        )
        _limits.check_limit(self.classes, _limits.CLASSES, "classes")
        one_of(self.support, (None, "corner", "sum"), "support")
        one_of(self.covariates_by, _BY_LIST, "covariates_by")
        if self.zero_class and self.classes < 2:
            raise InputError(option_name("zero_class") + " needs at least two classes")
        if self.nodes is not None and not self.random_intercept:
            raise InputError(option_name("nodes") + " needs " + suggest(random_intercept=True))
        if self.occasion_covariates and self.covariates is None:
            raise InputError(
                option_name("occasion_covariates") + " have no effect until the covariates formula names them"
            )

    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    def _record(self) -> Record:
        return {name: dict(x) if isinstance(x, FrozenMap) else x for name, x in vars(self).items()}

    def _restore(self, record: Record, version: int) -> None:
        self._set(**{name: FrozenMap(x) if isinstance(x, dict) else x for name, x in record.items()})

    def _changed(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._changed().items())})"

    def replace(self: _Self, **changes: Any) -> _Self:
        """A model of the same kind with some options changed."""
        check_options(changes, type(self), "replace")
        return replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The options that differ from the defaults, as JSON's own types. A function is kept by name only."""
        return {"version": SPEC_VERSION, "model": self.family, **_plain(self._changed())}


_SHARED_OPTIONS = """
    classes : int
        The number of latent classes.
    main : {"free", "same", "rasch"}
        A main effect for each class and list, one for each class, or one for each list plus a class's shift.
    support : {None, "corner", "sum"}
        Make the classes share their main effects and differ by a shift. The first class's shift is zero
        ("corner"), or the shifts sum to zero ("sum").
    membership : str, optional
        A formula for the class weights, such as ``"age + C(region)"``. With one class it has no effect.
    covariates : str, optional
        A formula for the capture predictors, in covariates by unit, by unit and list, or by list alone.
    covariates_by : {None, "class", "list", "both"}
        What the slopes of `covariates` may differ by.
    occasion_covariates : dict, optional
        Covariates by list alone, for `covariates` to name: one number or label for each list.
    zero_class : bool
        Hold every capture coefficient of the last class at zero.
    random_intercept : bool
        Add a normal effect of the unit to every main effect. Its standard deviation is the coefficient "sd".
    nodes : int, optional
        The number of Gauss-Hermite nodes for `random_intercept`. By default, enough to settle the estimates.
    constraints : str or list of str
        Linear equations in the coefficients' names, such as ``"main.HSS = main.NDS"``.
    fixed : dict, optional
        Values at which to hold coefficients, by name.
"""


@dataclass(frozen=True, repr=False, kw_only=True)
class LogLinearSpec(Spec):
    __doc__ = f"""A latent class model whose lists follow a log-linear model inside each class.

    Parameters
    ----------{_SHARED_OPTIONS}\
    interactions : list of tuples of str
        The sets of two or more lists that interact, such as ``[("HSS", "NDS")]`` or ``["HSS:NDS"]``.
    interactions_by : {{"term", None, "class", "both"}}
        What the interactions, and the slopes of `interaction_covariates`, may differ by.
    interaction_covariates : str, optional
        A formula for the interactions, in covariates by unit.
    """

    family: ClassVar[str] = "loglinear"

    interactions: Sequence[Sequence[str]] = ()
    interactions_by: str | None = "term"
    interaction_covariates: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of(self.main, _MAIN, "main")
        one_of(self.interactions_by, ("term", None, "class", "both"), "interactions_by")
        self._set(
            interactions=_interactions(self.interactions),
            interaction_covariates=_formula(self.interaction_covariates, "interaction_covariates"),
        )
        if self.interaction_covariates and not self.interactions:
            raise InputError(option_name("interaction_covariates") + " needs interactions to act on")


@dataclass(frozen=True, repr=False, kw_only=True)
class LogitSpec(Spec):
    __doc__ = f"""A latent class model with a logit for each occasion's capture, given the earlier ones.

    Parameters
    ----------{_SHARED_OPTIONS}\
    behaviour : str, term, function or a list of these, optional
        Effects of the past: "ever", "previous", "count", "repeat", "proportion", "memory", "binary", a term
        from `lccr_fast.behaviour`, or a function from the past, a tuple of 0 and 1, to a number.
    behaviour_by : {{None, "class", "list", "both"}}
        What the behavioural effects may differ by.

    Notes
    -----
    `main` may also be a partition from `lccr_fast.behaviour`, which gives each block of pasts its own logit.
    """

    family: ClassVar[str] = "logit"

    behaviour: TermLike | Sequence[TermLike] | None = None
    behaviour_by: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.main, Behaviour):
            one_of(self.main, _MAIN, "main")
        elif not is_partition(self.main):
            raise InputError(f"main must be a partition of the pasts; {self.main!r} belongs in behaviour")
        one_of(self.behaviour_by, _BY_LIST, "behaviour_by")
        terms = [as_term(term) for term in _several(self.behaviour, "behaviour")]
        for number, term in enumerate(terms):
            if term in terms[:number]:
                raise InputError(f"behaviour has {term!r} twice")
        kept = tuple(term if term.options or is_partition(term) else term.kind for term in terms)
        self._set(behaviour=kept[0] if len(kept) == 1 else kept or None)


def check_options(options: Mapping[str, Any], family: type[Spec], where: str) -> None:
    names = [f.name for f in fields(family)]
    for name in options:
        if name not in names:
            raise unknown_name(name, names, "known option", where)


def behaviour_terms(spec: Spec) -> tuple[Behaviour, ...]:
    return tuple(map(as_term, _several(getattr(spec, "behaviour", None), "behaviour")))


def checked_nodes(nodes: Any) -> int:
    _limits.check_limit(whole_number(nodes, "nodes", 2), _limits.QUADRATURE_NODES, "quadrature nodes")
    return int(nodes)


def _several(value: Any, option: str) -> tuple[Any, ...]:
    if value is None:
        return ()
    return (value,) if isinstance(value, str | Behaviour) or callable(value) else sequence(value, option)


def _formula(value: Any, option: str) -> str | None:
    # A formula is code, so nothing reads it until the model meets data.
    if value is not None and not isinstance(value, str):
        raise InputError(f"{option} must be a formula, such as 'age + sex', not {value!r}")
    return None if value is None else value.strip() or None


def _fixed(value: Any) -> FrozenMap | None:
    items = [] if value is None else named_items(value, "fixed")
    return FrozenMap((name, finite_number(number, f"fixed[{name!r}]")) for name, number in items) or None


def _occasion_covariates(value: Any) -> FrozenMap | None:
    columns: dict[str, tuple[Any, ...]] = {}
    for name, column in [] if value is None else named_items(value, "occasion_covariates"):
        option = f"occasion_covariates[{name!r}]"
        cells = sequence(column, option)
        if all(isinstance(cell, str) for cell in cells):
            columns[name] = tuple(map(str, cells))
        else:
            columns[name] = tuple(finite_number(cell, f"each value of {option}") for cell in cells)
    return FrozenMap(columns) or None


def _interactions(value: Any) -> tuple[tuple[str, ...], ...]:
    terms: dict[frozenset[str], tuple[str, ...]] = {}
    for given in _several(value, "interactions"):
        parts = (
            map(str.strip, given.split(":")) if isinstance(given, str) else sequence(given, "an interaction")
        )
        term = tuple(text(name, "each list in interactions") for name in parts)
        if len(term) < 2 or len(set(term)) < len(term):
            raise InputError(
                option_name("interactions")
                + " must each join different lists, as in "
                + mention("[('A', 'B')]", interactions=["A:B"])
                + f", not {given!r}"
            )
        if frozenset(term) in terms:
            raise InputError(f"interactions has {':'.join(term)} twice")
        _limits.check_limit(len(term), _limits.INTERACTING_LISTS, "lists in one interacting group")
        terms[frozenset(term)] = term
    return tuple(terms.values())


def _plain(value: Any) -> Any:
    """An option's value as JSON's own types."""
    if isinstance(value, Behaviour):
        return {"kind": value.kind, **_plain(value.options)}
    if isinstance(value, UserFunction):
        return value.name
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def shorthand(name: str, *, heterogeneity: str = "classes") -> dict[str, Any]:
    """The options of `Logit` for an ecologists' name: M0, Mt, Mb, Mh, Mtb, Mth, Mbh or Mtbh.

    The h stands for two latent classes that differ by a shift, or with `heterogeneity="normal"` for a
    normal random intercept.
    """
    one_of(heterogeneity, ("classes", "normal"), "heterogeneity")
    letters = text(name, "name").lower().replace("_", "")
    if not re.fullmatch("m(0|[tbh]+)", letters) or len(set(letters)) < len(letters):
        raise InputError(f"a model's name must be one of M0, Mt, Mb, Mh, Mtb, Mth, Mbh, Mtbh, not {name!r}")
    options: dict[str, Any] = {"main": "free" if "t" in letters else "same"}
    if "b" in letters:
        options["behaviour"] = "ever"
    if "h" in letters and heterogeneity == "normal":
        options["random_intercept"] = True
    elif "h" in letters:
        options.update(classes=2, main="rasch" if "t" in letters else "same")
    return options
