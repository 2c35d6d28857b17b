"""The Bayesian model from the flags that were typed, and a posterior in each form of output."""

from __future__ import annotations

from .. import report
from .._progress import Task
from ..bayes.prior import refuse_covariates
from ..bayesian_classes import BayesianClasses
from ..report.exports import full_posterior_record, posterior_record
from ..report.pages import TITLE
from ..report.posterior_summary import summarise
from ..results.posterior import Posterior, sample_of
from ..storage.files import write_whole
from . import flags
from .advice import each_with_flags
from .flags import Arguments
from .output import Output, one_row, save_plot

NAME = "bayes"  # in --model and --fit-models
SAMPLING = [flags.ESS, *flags.among(flags.FITTING, "--max-iter", "--random-state", "--n-threads")]
_MODEL = [*flags.among(flags.MODEL, "--classes"), *flags.PRIOR]


def is_wanted(arguments: Arguments) -> bool:
    return arguments.get("model", "").lower() == NAME


def model_from(arguments: Arguments) -> BayesianClasses:
    refuse_covariates(arguments)
    allowed = ("--model", *(each.name for each in _MODEL + SAMPLING))
    flags.refuse(arguments, flags.MODEL + flags.FITTING, f"--model {NAME}", but=allowed)
    return BayesianClasses(**flags.given(arguments, _MODEL))


def output_of(posterior: Posterior, arguments: Arguments) -> Output:
    """It also writes any picture and report."""
    sample, level = sample_of(posterior), arguments.get("level", 0.95)
    summary = summarise(sample, level)
    summary = summary._replace(explanations=each_with_flags(summary.explanations))
    save_plot(lambda: posterior.plot(level=level), arguments)
    if "report" in arguments:
        with Task("Writing the report"):
            page = report.posterior_page.report_page(summary, sample, TITLE, arguments.get("hide_below"))
        write_whole(arguments["report"], page, "overwrite" in arguments)
    return Output(
        summary.text,
        lambda: full_posterior_record(sample, summary),
        lambda: one_row(posterior_record(sample, summary)),
    )
