"""The options of the Bayesian model, and the data that it can take."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .. import _limits
from .._arguments import finite_number, sequence, whole_number
from ..data import CaptureData
from ..data.capture import require_data
from ..errors import InputError, formula_name, mention, option_name, suggest

LCMCR_CAP = 21.0  # times n. It is in the code of R's LCMCR, though not in its help
_CONCENTRATION_RANGE = 1e-6, 1e6  # of the shape and of the rate; beyond it α's draws lose their digits

MODEL_NAME = mention("BayesianClasses", model="bayes")
BY_STRATUM = "fit each stratum by itself with " + mention("by_stratum(data, by, model)", by_stratum=...)
_LOG_LINEAR, _LOGIT = mention("LogLinear", model="loglinear"), mention("Logit", model="logit")


@dataclass(frozen=True)
class Prior:
    classes: int
    shape: float  # of the Gamma prior of the concentration α
    rate: float
    cap: float | None  # on N / n

    @classmethod
    def checked(cls, classes: Any, concentration: Any, cap: Any) -> Prior:
        _limits.check_limit(whole_number(classes, "classes"), _limits.CLASSES, "classes")
        pair = sequence(concentration, "concentration")
        if len(pair) != 2:
            raise InputError(
                option_name("concentration")
                + f" must be a Gamma prior's shape and rate, not {concentration!r}"
            )
        shape, rate = (gamma_parameter(value, "concentration") for value in pair)
        cap = (
            None if cap is None or (isinstance(cap, float) and cap == math.inf) else finite_number(cap, "cap")
        )
        if cap is not None and cap <= 1:
            raise InputError(
                option_name("cap")
                + f" is the largest N as a multiple of the units seen, so it must be above 1, not {cap:g}; "
                + suggest(cap=None)
                + " lifts it"
            )
        return cls(int(classes), shape, rate, cap)

    def options(self) -> dict[str, Any]:
        """The arguments of `checked`, and of the model."""
        return {"classes": self.classes, "concentration": (self.shape, self.rate), "cap": self.cap}

    def max_missed(self, n: int) -> int:
        """Without a cap, N still stops where a double stops counting."""
        return math.floor(min((self.cap or math.inf) * n, _limits.TOTAL_COUNT)) - n

    def __str__(self) -> str:
        return f"BayesianClasses({', '.join(f'{name}={value!r}' for name, value in self.options().items())})"


def gamma_parameter(value: Any, option: str) -> float:
    least, most = _CONCENTRATION_RANGE
    if not least <= finite_number(value, option) <= most:
        raise InputError(option_name(option) + f" must be between {least:g} and {most:g}, not {value!r}")
    return float(value)


def refuse_covariates(options: Iterable[str]) -> None:
    for name in options:
        if "covariates" in name or name in ("membership", "formula", "by", "strata"):
            lack = MODEL_NAME + " has no " + formula_name(name) + ": covariates come in through strata alone"
            raise InputError(lack + ", so " + BY_STRATUM + ", or use " + _LOG_LINEAR + " or " + _LOGIT)


def check_list_count(n_lists: int) -> None:
    _limits.check_limit(n_lists, _limits.BAYESIAN_LISTS, "lists in " + MODEL_NAME)


def check_data(data: CaptureData) -> None:
    """The model takes every unit to be at risk on every list."""
    require_data(data)
    check_list_count(len(data.lists))
    if data.absent is not None:
        risk = "some lists did not operate everywhere, and " + MODEL_NAME + " would read that as 'not seen'; "
        raise InputError(
            risk + BY_STRATUM + ", so that each has only the lists that operated there, or use " + _LOG_LINEAR
        )
    if data.removed is not None:
        risk = "some units were lost on capture, and " + MODEL_NAME + " would read them as missed"
        raise InputError(risk + " by every later list; use " + _LOGIT + ", which allows for losses")
