"""Measure bias and coverage by fitting many simulated data sets.

The model flags describe the truth, which is also what is fitted unless a --fit-... flag says otherwise.

examples:
  lccr-fast study meningitis --classes 2 --replicates 200
  lccr-fast study meningitis --classes 2 --size 500 2000 --fit-classes 1 2 --plot coverage.png
  lccr-fast study meningitis --classes 2 --fit-models truth bayes --ess 1000 --replicates 200
  lccr-fast study --lists 3 --main same --params main=-1 --size 1000 --checkpoint run.npz --csv
"""

from __future__ import annotations

from typing import Any

from .._arguments import one_of
from .._core import LIKELIHOODS
from ..bayesian_classes import BayesianClasses
from ..models import Logit
from ..report import plots
from ..report.exports import csv_text
from ..results import Fit
from ..storage.files import write_whole
from . import bayesian, flags, inputs
from .flags import SEVERAL, Arguments, flag
from .output import Output, output_flags, plot_flag, records_of, save_plot, table_of
from .truth import truth_flags, truth_from

# fmt: off
_PASSED_ON = [
    flag("--replicates", "K", "the number of data sets for each size (default 1000)", type=flags.count),
    flags.LEVEL,
    flag("--checkpoint", "FILE", "save progress there, and resume from it if it exists"),
]
_DESIGN = [
    flag("--fit-classes", "H", "fit the truth's model with these numbers of classes", type=int, **SEVERAL),
    flag("--fit-models", "NAME", "fit these: truth, bayes, M0, Mt, Mb, Mh, ...", **SEVERAL),
    flag("--fit-likelihood", "KIND", "fit each model under these likelihoods", **SEVERAL),
    flag("--profile", None, "find the profile's limits, only their coverage (quicker), or neither",
         choices=["limits", "coverage", "none"]),
    flag("--within", "NAME=V,V", "estimate the units with these values of covariates", **SEVERAL),
]
_BAYESIAN = [flag("--bayes-classes", "H", "its most classes (default 10)", type=int), *flags.BAYESIAN]
# fmt: on
_EACH = flag("--replicates-output", "FILE", "also write a CSV table with a row for each replicate")
FLAGS = truth_flags(**SEVERAL) | {
    "study": _PASSED_ON + _DESIGN,
    "with --fit-models bayes": _BAYESIAN,
    "output": output_flags(_EACH, plot_flag("the intervals' coverage")),
}


def _values(text: str) -> list[Any]:
    """A value such as 2 may be a number or a label, so both are looked for."""
    return [value for word in text.split(",") for value in (word, *inputs.numbers_or_labels(word))]


def _bayesian_model(arguments: Arguments) -> BayesianClasses:
    classes = {"classes": arguments["bayes_classes"]} if "bayes_classes" in arguments else {}
    return BayesianClasses(**classes, **flags.given(arguments, flags.PRIOR))


def run(arguments: Arguments) -> Output:
    from ..studies import Truth, study

    names = [name.lower() for name in arguments.get("fit_models", ())]
    named: Arguments = {}
    if bayesian.NAME in names:
        named[bayesian.NAME] = _bayesian_model(arguments)
    elif not bayesian.is_wanted(arguments):  # as the truth, which has an error of its own
        flags.require(arguments, _BAYESIAN, "--fit-models bayes")
    fitting = [*flags.FITTING, flags.ESS]
    if names == [bayesian.NAME] and "fit_classes" not in arguments:
        flags.refuse(arguments, flags.among(_DESIGN, "--fit-likelihood", "--profile"), "--fit-models bayes")
        if "data" in arguments:  # the other flags are then for the fit that is the truth
            fitting = bayesian.SAMPLING
    options = flags.given(arguments, _PASSED_ON + fitting)
    if "fit_likelihood" in arguments:
        options["likelihood"] = [
            one_of(kind, LIKELIHOODS, "fit_likelihood") for kind in arguments["fit_likelihood"]
        ]
    if "profile" in arguments:
        options["profile"] = None if arguments["profile"] == "none" else arguments["profile"]
    if "within" in arguments:
        options["within"] = inputs.named(arguments["within"], "--within", _values)
    found = truth_from(arguments)
    truth = found if isinstance(found, Fit) else Truth(found[0], **found[1])
    named["truth"] = truth.model
    models = [truth.model.replace(classes=classes) for classes in arguments.get("fit_classes", ())]
    models += [named.get(name.lower()) or Logit.named(name) for name in arguments.get("fit_models", ())]
    result = study(truth, arguments.get("size"), models or None, **options)

    table = result.summary()
    if path := arguments.get("replicates_output"):
        write_whole(path, csv_text(*table_of(result.replicates)), "overwrite" in arguments)
    save_plot(lambda: plots.coverage(table), arguments)
    return Output(
        lambda: str(result),
        lambda: {"level": result.level, "random_state": result.random_state, "summary": records_of(table)},
        lambda: table_of(table),
    )
