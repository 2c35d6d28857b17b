"""R's summary and plot."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..inference.settings import normal_quantile
from .estimation import Estimates
from .intervals import Interval
from .lbrecap import DROP, CompleteRecapture, Recapture

if TYPE_CHECKING:
    import pandas as pd


class _Printed(str):
    """Text that is already on the screen, so a prompt or a notebook should not echo it."""

    def __repr__(self) -> str:
        return ""


def _table(columns: dict[str, Any], index: Any = ("",)) -> str:
    import pandas as pd

    kept = {name: values for name, values in columns.items() if values is not None}
    return pd.DataFrame(kept, index=list(index)).to_string(float_format=lambda value: f"{value:.7g}")


def _coefficients(values: pd.Series, errors: pd.Series | None) -> str:
    columns: dict[str, Any] = {"est.": values.to_numpy()}
    if errors is not None:
        ratios = (values / errors).to_numpy()
        p_values = [math.erfc(abs(ratio) / math.sqrt(2)) for ratio in ratios]
        columns |= {"s.e.": errors.to_numpy(), "t-test": ratios, "p-value": p_values}
    return _table(columns, values.index)


def _estimates(est: Estimates) -> list[str]:
    return [
        f"Latent class model {est.model!r} with H = {est.H}, by {est.fit.likelihood} likelihood",
        _table({"LogLik": est.lk, "np": est.np, "AIC": est.AIC, "BIC": est.BIC, "dev": est.dev}),
        "Population size:\n" + _table({"est.": est.N, "s.e.": est.seN}, ["N"]),
        *(["Class weights:\n" + _coefficients(est.beta, est.sebeta)] if len(est.beta) else []),
        "Capture given the class:\n" + _coefficients(est.lambda_, est.selambda),
        *(f"{flag}: {sentence}" for flag, sentence in est.fit.explanations.items()),
    ]


def _interval(ci: Interval) -> list[str]:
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


def summary(x: Estimates | Interval | Recapture) -> str:
    """Print a result of `estLCCR`, `estLCCRcon`, `confint` or `LBRecap`, as R does, and return the text."""
    if isinstance(x, Estimates):
        paragraphs = _estimates(x)
    elif isinstance(x, Interval):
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


def plot(ci: Interval | CompleteRecapture, *, ax: Any = None) -> Any:
    """Draw the profile of N with its limits, and return the Matplotlib axes.

    `ci` is a result of `confint`, or of `LBRecap` with `output="complete"`.
    """
    marks: tuple[float, ...]
    if isinstance(ci, Interval):
        sizes, curve, label, marks = ci.Nv, ci.lkv, "log-likelihood", (ci.Nh, *ci.conf)
        cutoff = ci.lkh - normal_quantile(ci.level) ** 2 / 2
        if (deviance := ci.devv) is not None:
            curve, label, cutoff = deviance, "deviance", deviance[0] + 2 * (ci.lkv[0] - cutoff)
    elif isinstance(ci, CompleteRecapture):
        sizes, curve, label, marks = (
            ci.N_range.astype(float),
            ci.log_lik,
            "log-likelihood",
            (ci.N_hat, *ci.CI),
        )
        cutoff = ci.npar - ci.AIC / 2 - DROP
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
