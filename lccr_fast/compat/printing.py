"""R's summary and plot."""

from __future__ import annotations

import math
from typing import Any

from ..errors import InputError
from ..inference.settings import normal_quantile
from .bbrecapture_results import CI_DROP, CompleteRecapture, Recapture
from .lccr_results import LCCRFit, LCCRInterval


class _Printed(str):
    """Text that is already on the screen, so a prompt or a notebook should not echo it."""

    def __repr__(self) -> str:
        return ""


def _table(columns: dict[Any, Any], index: Any = ("",)) -> str:
    import pandas as pd

    kept = {name: values for name, values in columns.items() if values is not None}
    return pd.DataFrame(kept, index=list(index)).to_string(float_format=lambda value: f"{value:.7g}")


def _estimates(est: LCCRFit) -> list[str]:
    table = est.fit.tidy()[["estimate", "se", "z", "p"] if est.se_out else ["estimate"]]
    table = table.rename(columns={"estimate": "est.", "se": "s.e.", "z": "t-test", "p": "p-value"})
    weights, captures = table[: len(est.beta)].to_dict("list"), table[len(est.beta) :].to_dict("list")
    return [
        f"Latent class model {est.model!r} with H = {est.H}, by {est.fit.likelihood} likelihood",
        _table({"LogLik": est.lk, "np": est.np, "AIC": est.AIC, "BIC": est.BIC, "dev": est.dev}),
        "Population size:\n" + _table({"est.": est.N, "s.e.": est.seN}, ["N"]),
        *(["Class weights:\n" + _table(weights, est.beta.index)] if len(est.beta) else []),
        "Capture given the class:\n" + _table(captures, est.lambda_.index),
        *(f"{flag}: {sentence}" for flag, sentence in est.fit.explanations.items()),
    ]


def _interval(ci: LCCRInterval) -> list[str]:
    return [
        "Profile-likelihood interval for the population size",
        _table({"level": ci.level, "N": ci.Nh, "lower": ci.conf[0], "upper": ci.conf[1]}),
    ]


def _recapture(result: Recapture) -> list[str]:
    title = f"Behavioural model {result.Model!r}"
    if result.L_Failure:
        return [title, "The likelihood rises for ever with N, so there is no estimate."]
    lower, upper = result.CI
    return [title, _table({"N_hat": result.N_hat, "lower": lower, "upper": upper, "AIC": result.AIC})]


def summary(x: LCCRFit | LCCRInterval | Recapture) -> str:
    """Print a result of `estLCCR`, `estLCCRcon`, `confint` or `LBRecap`, as R does, and return the text."""
    if isinstance(x, LCCRFit):
        paragraphs = _estimates(x)
    elif isinstance(x, LCCRInterval):
        paragraphs = _interval(x)
    elif isinstance(x, Recapture):
        paragraphs = _recapture(x)
    else:
        raise InputError(
            f"x must be a result of estLCCR, estLCCRcon, confint or LBRecap, not {type(x).__name__}"
        )
    text = _Printed("\n\n".join(paragraphs))
    print(text)
    return text


def plot(ci: LCCRInterval | CompleteRecapture, *, ax: Any = None) -> Any:
    """Draw the profile of N with its limits, and return the Matplotlib axes.

    `ci` is a result of `confint`, or of `LBRecap` with `output="complete"`.
    """
    marks: tuple[float, ...]
    label = "log-likelihood"
    if isinstance(ci, LCCRInterval):
        sizes, curve, marks = ci.Nv, ci.lkv, (ci.Nh, *ci.conf)
        cutoff = ci.lkh - normal_quantile(ci.level) ** 2 / 2
        if (deviance := ci.devv) is not None:
            curve, label, cutoff = deviance, "deviance", deviance[0] + 2 * (ci.lkv[0] - cutoff)
    elif isinstance(ci, CompleteRecapture):
        sizes, curve, marks = ci.N_range.astype(float), ci.log_lik, (ci.N_hat, *ci.CI)
        cutoff = ci.npar - ci.AIC / 2 - CI_DROP
    else:
        raise InputError(
            f"ci must be a result of confint, or of LBRecap with output='complete', not {type(ci).__name__}"
        )
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError:
            raise ImportError("plots need Matplotlib: pip install 'lccr_fast[plot]'") from None
        ax = pyplot.subplots()[1]
    ax.plot(sizes, curve)
    if math.isfinite(cutoff):
        ax.axhline(cutoff, color="grey", linestyle="--", linewidth=1)
    for size in marks:
        if sizes[0] <= size <= sizes[-1]:
            ax.axvline(size, color="grey", linestyle=":", linewidth=1)
    ax.set(xlabel="N", ylabel=label)
    return ax
