"""From the flags that were typed to the library's data, models and fits."""

from __future__ import annotations

import ast
import os
import sys
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from .. import behaviour, datasets
from ..data import CaptureData
from ..errors import InputError
from ..loading import load
from ..models import Logit, LogLinear
from ..readers import read
from ..results import Fit
from ..results.posterior import Posterior
from .console import working
from .flags import COLUMNS, DATA_SETS, FILE, MODEL, NAMED_MODELS, Arguments, Flag, dashed, given, refuse


def named(words: list[str], option: str, convert: Callable[[str], Any]) -> Arguments:
    """A dictionary from words such as NAME=VALUE."""
    found: Arguments = {}
    for word in words:
        name, _, value = word.rpartition("=")
        if not name or name in found:
            raise InputError(f"{option} takes NAME=VALUE, once for each name, not {word!r}")
        try:
            found[name] = convert(value)
        except ValueError:
            raise InputError(f"{option}: {value!r} is not a number, in {word!r}") from None
    return found


def values_by_column(words: list[str], option: str) -> dict[str, list[str]]:
    """From words such as COL=VALUE, in which a column may come again. COL= gives it no value."""
    found: dict[str, list[str]] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"{option} takes COL=VALUE, not {word!r}")
        found.setdefault(name, []).extend(filter(None, [value]))
    return found


def absent_strata(words: list[str]) -> dict[str, list[dict[str, list[str]]]]:
    """From words such as LIST:COL=V,V&COL=V, each of which is one stratum."""
    found: dict[str, list[dict[str, list[str]]]] = {}
    for word in words:
        name, colon, stratum = word.partition(":")
        if not (colon and "=" in stratum):
            raise InputError(f"--absent takes LIST:COL=VALUE,VALUE, not {word!r}")
        found.setdefault(name, []).append(named(stratum.split("&"), "--absent", lambda text: text.split(",")))
    return found


def split_commas(words: list[str]) -> list[str]:
    """Where one name would be too few, A,B,C can only mean three."""
    return words[0].split(",") if len(words) == 1 else words


def data_from(arguments: Arguments) -> CaptureData:
    source, options = arguments["data"], given(arguments, COLUMNS + FILE)
    if source in datasets.__all__:
        if os.path.isfile(source):
            raise InputError(f"{source!r} is both a data set and a file here; write ./{source} for the file")
        if options:
            raise InputError(f"{source} is a bundled data set, which takes no flags about columns or files")
        return getattr(datasets, source)()
    if source != "-" and not os.path.lexists(os.path.expanduser(source)):
        raise InputError(f"{source!r} is neither a file nor one of the data sets {DATA_SETS}")
    if "covariate_columns" in options:
        options["covariates"] = options.pop("covariate_columns")
    for name in options.keys() & {"lists", "marks"}:
        options[name] = split_commas(options[name])
    if any("=" in word for word in options.get("varying", ())):
        options["varying"] = named(options["varying"], "--varying", lambda value: value.split(","))
    for name in options.keys() & {"where", "exclude"}:
        options[name] = values_by_column(options[name], dashed(name))
    if "absent" in options:
        options["absent"] = absent_strata(options["absent"])
    if source == "-" and sys.stdin is None:
        raise InputError("cannot read standard input: it is closed")
    with working("Reading"):
        return read(sys.stdin.buffer if source == "-" else source, **options)


def loaded(arguments: Arguments, settled: list[Flag]) -> Fit | Posterior:
    """What was saved leaves no place for flags about its data or model, or for the `settled` ones."""
    refuse(arguments, COLUMNS + FILE + MODEL + settled, "--load")
    return load(arguments["load"])


def fitted(arguments: Arguments, model: Any, options: Arguments) -> Fit | Posterior:
    data = data_from(arguments)
    with working("Fitting"):
        return model.fit(data, **options)


def term(word: str) -> Any:
    """A name, or a call of a function in `lccr_fast.behaviour` on literals and such calls. Nothing is run."""

    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.Name):
            return node.id
        if not isinstance(node, ast.Call):
            return ast.literal_eval(node)
        name = getattr(node.func, "id", "")
        if name not in behaviour.__all__ or name == "Behaviour":
            raise ValueError(name)
        keywords = {str(keyword.arg): value(keyword.value) for keyword in node.keywords}
        return getattr(behaviour, name)(*map(value, node.args), **keywords)

    if "(" not in word:
        return word
    try:
        return value(ast.parse(word.strip(), mode="eval").body)
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(f"{word!r} is not a term such as ever, 'lag(2)' or 'markov(2, ever=True)'") from None


def numbers_or_labels(text: str) -> list[Any]:
    try:
        return [float(cell) for cell in text.split(",")]
    except ValueError:
        return text.split(",")


def model_from(arguments: Arguments) -> LogLinear | Logit:
    options = given(arguments, MODEL)
    if "behaviour" in options:
        options["behaviour"] = [term(word) for word in options["behaviour"]]
    if "main" in options:
        options["main"] = term(options["main"])
    if "fixed" in options:
        options["fixed"] = named(options["fixed"], "--fixed", float)
    if words := options.get("occasion_covariates"):
        options["occasion_covariates"] = named(words, "--occasion-covariates", numbers_or_labels)
    if options.get("interactions_by") == "none":
        options["interactions_by"] = None
    in_time = "behaviour" in options or not isinstance(options.get("main", ""), str)
    kind = options.pop("model", "logit" if in_time else "loglinear").lower()
    is_named = kind.capitalize() in NAMED_MODELS
    if not is_named and kind not in ("loglinear", "logit"):
        names = ", ".join(NAMED_MODELS)
        raise InputError(f"--model must be loglinear, logit, bayes or one of {names}, not {kind!r}")
    if "heterogeneity" in options and not (is_named and "h" in kind):
        raise InputError("--heterogeneity goes with --model Mh, Mth, Mbh or Mtbh")
    family = LogLinear if kind == "loglinear" else Logit
    for name in sorted(options.keys() - {field.name for field in fields(family)} - {"heterogeneity"}):
        raise InputError(f"{dashed(name)} has no place in a {family.family} model")
    return Logit.named(kind, **options) if is_named else family(**options)
