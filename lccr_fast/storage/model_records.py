"""A model from its `to_dict` record. A user's functions are saved as their values, never as code."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from .._arguments import named_items, one_of, text, whole_number
from .._pickling import Record, Versioned
from ..data import CaptureData
from ..design import LogitSpec, LogLinearSpec, Spec, bind
from ..design.pasts import UserFunction
from ..design.spec import SPEC_VERSION, behaviour_terms, check_options
from ..design.terms import CONSTRUCTORS, NAMED, Behaviour, user_functions
from ..errors import InputError
from .data_records import plain_label

_OfThePast = Callable[[tuple[int, ...]], Any]


def spec_from_dict(
    record: Mapping[str, Any],
    families: Sequence[type[Spec]] = (LogLinearSpec, LogitSpec),
    functions: Iterable[_OfThePast] = (),
) -> Any:
    """The model that `to_dict` stored, as one of the classes in `families`. Nothing in it is run.

    The record only names a user's functions. `functions` take their places, from left to right.
    """
    options = dict(named_items(record, "a stored model"))
    version = whole_number(options.pop("version", SPEC_VERSION), "a stored model's version")
    if version > SPEC_VERSION:
        raise InputError(f"the model is stored in version {version}, which needs a newer lccr_fast")
    known = {family.family: family for family in families}
    family = known[one_of(options.pop("model", None), list(known), "model")]
    check_options(options, family, "the stored model")
    try:
        return family(**options | _terms_from(options, ("main", "behaviour"), iter(functions)))
    except RecursionError:
        raise InputError("the stored model's behavioural terms are nested too deeply") from None


def _terms_from(options: Record, names: Sequence[str], functions: Iterator[_OfThePast]) -> Record:
    return {name: _term_from(options[name], functions) for name in names if name in options}


def _term_from(value: Any, functions: Iterator[_OfThePast]) -> Any:
    """A term or a list of terms, with every check that a new term gets."""
    if isinstance(value, list):
        return [_term_from(item, functions) for item in value]
    if not isinstance(value, Mapping):
        return value
    options = dict(value)
    kind = one_of(options.pop("kind", None), (*NAMED, *CONSTRUCTORS), "a behavioural term's kind")
    if kind not in CONSTRUCTORS:
        return Behaviour(kind)
    nested = sorted(name for name, item in options.items() if isinstance(item, Mapping) and name != "blocks")
    options |= _terms_from(options, nested, functions)
    if "function" in options:
        options["function"] = UserFunction(text(options["function"], "function"), next(functions, None))
    try:
        if kind == "partition" and "labels" in options:
            options["blocks"] = dict(zip(options.pop("labels"), options.get("blocks", ()), strict=True))
        return CONSTRUCTORS[kind](**options)
    except (TypeError, ValueError) as error:
        raise InputError(f"the stored {kind} term has the wrong options: {error}") from error


class SavedFunction(Versioned):
    """Stands in for a user's function of the past, from its record in a saved fit."""

    def __init__(self, record: Record) -> None:
        pasts, values = record["pasts"], record["values"]
        places = range(len(values)) if pasts is None else map(_past_number, pasts)
        self._by_past = dict(zip(places, values, strict=True))

    def __call__(self, past: tuple[int, ...]) -> Any:
        if (number := _past_number(past)) not in self._by_past:
            raise LookupError("a saved fit has only this function's values for the pasts in its data")
        return _as_returned(self._by_past[number])

    def _record(self) -> Record:
        return {"by_past": self._by_past}

    def _restore(self, record: Record, version: int) -> None:
        self._by_past = record["by_past"]


def function_records(spec: Spec, data: CaptureData, gap_covariates: Sequence[str] | None) -> list[Record]:
    """What each of the model's functions gives for every past, or else for those that the fit needs."""
    terms = [term for term in (spec.main, *behaviour_terms(spec)) if isinstance(term, Behaviour)]
    answers: list[dict[int, Any]] = []

    def recording(function: Any) -> _OfThePast:
        by_past: dict[int, Any] = {}
        answers.append(by_past)

        def call(past: tuple[int, ...]) -> Any:
            value = function(past)
            by_past[_past_number(past)] = _as_saved(value)
            return value

        return call

    if recorders := [recording(function.call) for term in terms for function in user_functions(term)]:
        design = bind(spec_from_dict(spec.to_dict(), functions=recorders), data, gap_covariates=gap_covariates)
        with contextlib.suppress(InputError):  # too many pasts to list, for the original fit too
            _ = design.complete_table  # which asks the functions about every past
    return [_function_record(by_past) for by_past in answers]


def _function_record(by_past: dict[int, Any]) -> Record:
    """The pasts are left out when there is no gap among them."""
    order = sorted(by_past)
    pasts = None if order[-1] == len(order) - 1 else [bin(number + 1)[3:] for number in order]
    return {"pasts": pasts, "values": [by_past[number] for number in order]}


def _past_number(past: Sequence[int]) -> int:
    """The place of a past in the order "", "0", "1", "00", "01", ..."""
    return int("1" + "".join(map(str, past)), 2) - 1


def _as_saved(value: Any) -> Any:
    return [_as_saved(part) for part in value] if isinstance(value, tuple) and value else plain_label(value)


def _as_returned(answer: Any) -> Any:
    return tuple(map(_as_returned, answer)) if isinstance(answer, list) else answer
