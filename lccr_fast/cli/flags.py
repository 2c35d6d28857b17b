"""The flags that commands share. Each has the name of the library's option, unless two would clash."""

from __future__ import annotations

import argparse
import ast
import os
import sys
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from .. import behaviour, datasets
from ..data import CaptureData
from ..errors import InputError
from ..models import Logit, LogLinear
from ..readers import read
from ..results import Fit
from .console import working

Options = dict[str, Any]

SEVERAL: Options = {"nargs": "+", "action": "extend"}
SWITCH: Options = {"action": "store_true"}
_BY = ["class", "list", "both"]
_NAMED_MODELS = ("M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh", "Mtbh")


def flag(name: str, metavar: str | None, text: str, **settings: Any) -> tuple[str, Options]:
    return name, {"help": text, **({"metavar": metavar} if metavar else {}), **settings}


def add_flags(parser: argparse.ArgumentParser, title: str, flags: list[tuple[str, Options]]) -> None:
    group = parser.add_argument_group(title)
    for name, settings in flags:
        group.add_argument(name, **settings)


def given(arguments: Options, flags: list[tuple[str, Options]]) -> Options:
    """The flags of a group that were typed. The rest are absent, so that the library's defaults hold."""
    names = [settings.get("dest", name[2:].replace("-", "_")) for name, settings in flags]
    return {name: arguments[name] for name in names if name in arguments}


def refuse(arguments: Options, flags: list[tuple[str, Options]], reason: str) -> None:
    """A flag that would have no effect is an error."""
    for entry in flags:
        if given(arguments, [entry]):
            raise InputError(f"{entry[0]} has no place with {reason}")


def count(word: str) -> int:
    """A whole number from 1, which may be written as 1e6."""
    if not (float(word).is_integer() and float(word) >= 1):
        raise ValueError(word)
    return int(word) if word.isdecimal() else int(float(word))


def named(words: list[str], option: str, convert: Callable[[str], Any]) -> Options:
    """A dictionary from words such as NAME=VALUE."""
    found: Options = {}
    for word in words:
        name, _, value = word.rpartition("=")
        if not name or name in found:
            raise InputError(f"{option} takes NAME=VALUE, once for each name, not {word!r}")
        try:
            found[name] = convert(value)
        except ValueError:
            raise InputError(f"{option}: {value!r} is not a number, in {word!r}") from None
    return found


# fmt: off
COLUMNS = [
    flag("--lists", "NAME", "the columns that are lists; or names for the lists, in order", **SEVERAL),
    flag("--counts", "NAME", "the column with the number of units in each row"),
    flag("--no-counts", None, "each row is one unit", dest="counts", nargs=0, const=None),
    flag("--history", "NAME", "a column of history strings, such as 0110"),
    flag("--unit", "NAME", "with a row per capture, the column that says who"),
    flag("--occasion", "NAME", "with a row per capture, the column that says when or on which list"),
    flag("--captured", "NAME", "with a row per capture, a column that says whether the row is one"),
    flag("--table", None, "the order of a 2^J table of counts", choices=["first-slowest", "first-fastest"]),
    flag("--marks", "MARK", "how cells are written: not seen, then seen", nargs="+"),
    flag("--blank-is-unseen", None, "a blank cell means not seen", **SWITCH),
    flag("--covariate-columns", "NAME", "keep only these as covariates", nargs="*", action="extend"),
    flag("--categorical", "NAME", "numeric columns to take as categories", **SEVERAL),
    flag("--varying", "STEM", "by unit and list: t for t1, t2, ..., or NAME=COL,COL,...", **SEVERAL),
    flag("--missing", "TEXT", "more spellings of a missing value, such as -99", **SEVERAL),
    flag("--drop-missing", "NAME", "leave out units that lack these covariates; this lowers N", **SEVERAL),
]
FILE = [
    flag("--input-format", None, "kind of file", dest="format", choices=["text", "xlsx", "parquet", "inp"]),
    flag("--encoding", "NAME", "the encoding of text, such as cp1250"),
    flag("--separator", "CHAR", "one character, tab or space"),
    flag("--decimal", "CHAR", "the decimal mark: . or ,"),
    flag("--header", "ROW", "the row with the names, from 1; alone, the first row", nargs="?", const=True),
    flag("--no-header", None, "no row has names", dest="header", nargs=0, const=False),
    flag("--names", "NAME", "names for all columns, or for a MARK file's covariates", **SEVERAL),
    flag("--skip-rows", "ROW", "the numbers of rows to leave out, from 1", **SEVERAL),
    flag("--sheet", "NAME", "the sheet of a workbook"),
    flag("--groups", "NAME", "the number of a MARK file's groups, or their names", **SEVERAL),
]
MODEL = [
    flag("--model", "KIND", f"loglinear (the default), logit, or one of {', '.join(_NAMED_MODELS)}"),
    flag("--heterogeneity", None, "what the h of Mh and its like stands for", choices=["classes", "normal"]),
    flag("--classes", "H", "the number of latent classes (default 1)", type=int),
    flag("--main", "KIND", "main effects: free (the default), same, rasch, or a partition like 'markov(1)'"),
    flag("--support", None, "classes differ only by a shift", choices=["corner", "sum"]),
    flag("--membership", "FORMULA", "covariates of the class weights, such as 'age + C(region)'"),
    flag("--covariates", "FORMULA", "covariates of capture"),
    flag("--covariates-by", None, "what their slopes may differ by", choices=_BY),
    flag("--occasion-covariates", "NAME=V,V", "covariates with one value for each list", **SEVERAL),
    flag("--interactions", "A:B", "sets of lists that interact", **SEVERAL),
    flag("--interactions-by", None, "what they may differ by", choices=["term", "none", "class", "both"]),
    flag("--interaction-covariates", "FORMULA", "covariates of the interactions"),
    flag("--behaviour", "TERM", "effects of the past in a logit: ever, previous, 'lag(2)', ...", **SEVERAL),
    flag("--behaviour-by", None, "what they may differ by", choices=_BY),
    flag("--zero-class", None, "hold the last class's capture coefficients at zero", **SWITCH),
    flag("--random-intercept", None, "add a normal effect of the unit", **SWITCH),
    flag("--nodes", "K", "the number of quadrature nodes for it", type=int),
    flag("--constraints", "EQUATION", "linear equations, such as 'main.A = main.B'", **SEVERAL),
    flag("--fixed", "NAME=VALUE", "hold coefficients at values", **SEVERAL),
]
FITTING = [
    flag("--likelihood", None, "default unconditional",
         choices=["unconditional", "conditional", "class-conditional"]),
    flag("--method", None, "default newton", choices=["newton", "em", "fisher"]),
    flag("--information", None, "behind standard errors", choices=["observed", "expected", "empirical"]),
    flag("--penalty", None, "penalise N above Chao's bound, which closes a flat profile", **SWITCH),
    flag("--estimator", None, "of N, if class-conditional", choices=["mixture", "empirical-bayes"]),
    flag("--n-init", "K", "the number of starts (default: until no new maximum is likely)", type=int),
    flag("--max-iter", "K", "the most iterations for each start", type=int),
    flag("--random-state", "SEED", "the seed (default 0)", type=int),
    flag("--n-threads", "K", "default: every core", type=int),
]
LEVEL = flag("--level", "P", "the interval's level (default 0.95)", type=float)
LOAD = flag("--load", "FILE", "in place of DATA, a fit that --save wrote")
# fmt: on


def add_data_flags(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    text = f"a file, - for standard input, or a bundled data set: {', '.join(datasets.__all__)}"
    parser.add_argument("data", metavar="DATA", help=text, nargs="?" if optional else None)
    add_flags(parser, "columns (found unaided where the file leaves no doubt)", COLUMNS)
    add_flags(parser, "file", FILE)


def split_commas(words: list[str]) -> list[str]:
    """Where one name would be too few, A,B,C can only mean three."""
    return words[0].split(",") if len(words) == 1 else words


def data_from(arguments: Options) -> CaptureData:

    source, options = arguments["data"], given(arguments, COLUMNS + FILE)
    if source in datasets.__all__:
        if os.path.isfile(source):
            raise InputError(f"{source!r} is both a data set and a file here; write ./{source} for the file")
        if options:
            raise InputError(f"{source} is a bundled data set, which takes no flags about columns or files")
        return getattr(datasets, source)()
    if source != "-" and not os.path.lexists(os.path.expanduser(source)):
        raise InputError(
            f"{source!r} is neither a file nor one of the data sets {', '.join(datasets.__all__)}"
        )
    if "covariate_columns" in options:
        options["covariates"] = options.pop("covariate_columns")
    for name in options.keys() & {"lists", "marks"}:
        options[name] = split_commas(options[name])
    if any("=" in word for word in options.get("varying", ())):
        options["varying"] = named(options["varying"], "--varying", lambda value: value.split(","))
    if source == "-" and sys.stdin is None:
        raise InputError("cannot read standard input: it is closed")
    with working("Reading", "quiet" in arguments):
        return read(sys.stdin.buffer if source == "-" else source, **options)


def fitted(arguments: Options, fitting: list[tuple[str, Options]]) -> Fit:
    model, data = model_from(arguments), data_from(arguments)
    with working("Fitting", "quiet" in arguments):
        return model.fit(data, **given(arguments, fitting))


def loaded(arguments: Options, settled: list[tuple[str, Options]]) -> Fit:
    from ..models import load

    refuse(arguments, settled, "--load")
    return load(arguments["load"])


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


def model_from(arguments: Options) -> LogLinear | Logit:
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
    is_named = kind.capitalize() in _NAMED_MODELS
    if not is_named and kind not in ("loglinear", "logit"):
        raise InputError(
            f"--model must be loglinear, logit or one of {', '.join(_NAMED_MODELS)}, not {kind!r}"
        )
    if "heterogeneity" in options and not (is_named and "h" in kind):
        raise InputError("--heterogeneity goes with --model Mh, Mth, Mbh or Mtbh")
    family = LogLinear if kind == "loglinear" else Logit
    for name in sorted(options.keys() - {field.name for field in fields(family)} - {"heterogeneity"}):
        raise InputError(f"--{name.replace('_', '-')} has no place in a {family.family} model")
    return Logit.named(kind, **options) if is_named else family(**options)
