"""The flags that commands share. Each has the name of the library's option, unless two would clash."""

from __future__ import annotations

from typing import Any, NamedTuple

from .. import datasets
from ..errors import InputError
from ..readers.file_options import FORMATS

Arguments = dict[str, Any]  # what was typed, by the names of the options

SEVERAL: Arguments = {"nargs": "+", "action": "extend"}
SWITCH: Arguments = {"action": "store_true"}
_BY = ["class", "list", "both"]
NAMED_MODELS = ("M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh", "Mtbh")
DATA_SETS = ", ".join(datasets.__all__)


class Flag(NamedTuple):
    name: str
    settings: Arguments  # of argparse's add_argument

    @property
    def option(self) -> str:
        return self.settings.get("dest", self.name.removeprefix("--").replace("-", "_"))


def flag(name: str, metavar: str | None, text: str, **settings: Any) -> Flag:
    return Flag(name, {"help": text, **({"metavar": metavar} if metavar else {}), **settings})


def dashed(option: str) -> str:
    return "--" + option.replace("_", "-")


def given(arguments: Arguments, flags: list[Flag]) -> Arguments:
    """The flags of a group that were typed. The rest are absent, so that the library's defaults hold."""
    return {each.option: arguments[each.option] for each in flags if each.option in arguments}


def among(flags: list[Flag], *names: str) -> list[Flag]:
    return [each for each in flags if each.name in names]


def _typed(arguments: Arguments, flags: list[Flag]) -> list[str]:
    """Their names. A --no-... flag shares its option with its opposite, so the value tells them apart."""
    present = [each for each in flags if each.option in arguments]
    negated = {each.option: each.name for each in present if each.name.startswith("--no-")}
    return [
        negated.get(each.option, each.name) if arguments[each.option] is None else each.name
        for each in present
    ]


def refuse(arguments: Arguments, flags: list[Flag], reason: str, but: tuple[str, ...] = ()) -> None:
    """A flag that would have no effect is an error."""
    for name in _typed(arguments, flags):
        if name not in but:
            raise InputError(f"{name} has no place with {reason}")


def require(arguments: Arguments, flags: list[Flag], absent: str) -> None:
    """Refuse the flags that need one which was not typed."""
    for name in _typed(arguments, flags):
        raise InputError(f"{name} needs {absent}")


def count(word: str) -> int:
    """A whole number from 1, which may be written as 1e6."""
    if not (float(word).is_integer() and float(word) >= 1):
        raise ValueError(word)
    return int(word) if word.isdecimal() else int(float(word))


# fmt: off
COLUMNS = [
    flag("--lists", "NAME", "the columns that are lists; or names for the lists, in order", **SEVERAL),
    flag("--counts", "NAME", "the column with the number of units in each row"),
    flag("--no-counts", None, "each row is one unit", dest="counts", nargs=0, const=None),
    flag("--history", "NAME", "a column of history strings, such as 0110"),
    flag("--unit", "NAME", "the column that says who, where a unit has several rows"),
    flag("--occasion", "NAME", "with a row per capture, the column that says when or on which list"),
    flag("--captured", "NAME", "with a row per capture, a column that says whether the row is one"),
    flag("--table", None, "the order of a 2^J table of counts", choices=["first-slowest", "first-fastest"]),
    flag("--marks", "MARK", "how cells are written: not seen, then seen", nargs="+"),
    flag("--blank-is-unseen", None, "a blank means that the list ran and missed the unit", **SWITCH),
    flag("--blank-is-absent", None, "a blank means that the list did not operate there", **SWITCH),
    flag("--absent", "LIST:COL=V,V", "where a list did not operate; join columns with &", **SEVERAL),
    flag("--removed", "NAME", "the column that marks the units lost on capture"),
    flag("--covariate-columns", "NAME", "keep only these as covariates", nargs="*", action="extend"),
    flag("--categorical", "NAME", "numeric columns to take as categories", **SEVERAL),
    flag("--varying", "STEM", "by unit and list: t for t1, t2, ..., or NAME=COL,COL,...", **SEVERAL),
    flag("--where", "COL=VALUE", "keep only the rows with these values", **SEVERAL),
    flag("--exclude", "COL=VALUE", "leave out the rows with these values", **SEVERAL),
    flag("--missing", "TEXT", "more spellings of a missing value, such as -99", **SEVERAL),
    flag("--drop-missing", "NAME", "take units that lack these to be outside the population, which lowers N; "
         "--gaps estimate keeps them", **SEVERAL),
]
FILE = [
    flag("--input-format", None, "kind of file", dest="format", choices=FORMATS),
    flag("--encoding", "NAME", "the encoding of text, such as cp1250"),
    flag("--separator", "CHAR", "one character, tab or space"),
    flag("--decimal", "CHAR", "the decimal mark: . or ,"),
    flag("--header", "ROW", "the row with the names, from 1; alone, the first row", nargs="?", const=True),
    flag("--no-header", None, "no row has names", dest="header", nargs=0, const=False),
    flag("--names", "NAME", "names for all columns, or for a MARK file's covariates", **SEVERAL),
    flag("--skip-rows", "ROW", "the numbers of rows to leave out, from 1", **SEVERAL),
    flag("--sheet", "NAME", "the sheet, R object or archived file to read"),
    flag("--groups", "NAME", "the number of a MARK file's groups, or their names", **SEVERAL),
]
MODEL = [
    flag("--model", "KIND", f"loglinear (the default), logit, bayes, or one of {', '.join(NAMED_MODELS)}"),
    flag("--heterogeneity", None, "what the h of Mh and its like stands for", choices=["classes", "normal"]),
    flag("--classes", "H", "latent classes: how many (default 1), or for bayes the most (10)", type=int),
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
    flag("--likelihood", None, "default unconditional; for select, conditional",
         choices=["unconditional", "conditional", "class-conditional"]),
    flag("--method", None, "default newton", choices=["newton", "em", "fisher"]),
    flag("--information", None, "behind standard errors", choices=["observed", "expected", "empirical"]),
    flag("--penalty", None, "penalise N above Chao's bound, which closes a flat profile", **SWITCH),
    flag("--estimator", None, "of N, if class-conditional", choices=["mixture", "empirical-bayes"]),
    flag("--gaps", None, "in covariates; default error", choices=["error", "estimate"]),
    flag("--gap-covariates", "NAME", "columns outside the model that explain the gaps", **SEVERAL),
    flag("--n-init", "K", "the number of starts (default: until no new maximum is likely)", type=int),
    flag("--max-iter", "K", "the most iterations for each start, or sweeps of each chain", type=int),
    flag("--random-state", "SEED", "the seed (default 0)", type=int),
    flag("--n-threads", "K", "default: every core", type=int),
]
PRIOR = [
    flag("--concentration", "X", "the shape and rate of the Gamma prior of alpha (default 0.25 0.25)",
         nargs=2, type=float),
    flag("--cap", "C", "the largest N, as a multiple of the units seen (default 21)", type=float),
    flag("--no-cap", None, "lift the cap", dest="cap", nargs=0, const=None),
]
ESS = flag("--ess", "K", "the effective draws of N to run for (default 4000)", type=float)
BAYESIAN = [*PRIOR, ESS]
LEVEL = flag("--level", "P", "the interval's level (default 0.95)", type=float)
LOAD = flag("--load", "FILE", "in place of DATA, a fit or posterior that --save wrote")
# fmt: on


def data_flags(**settings: Any) -> dict[str, list[Flag]]:
    """The groups of flags that say where the data is and how to read it, by their headings in the help."""
    text = f"a file, - for standard input, or a bundled data set: {DATA_SETS}"
    return {
        "data": [flag("data", "DATA", text, **settings)],
        "columns (found unaided where the file leaves no doubt)": COLUMNS,
        "file": FILE,
    }
