"""Turns a model's options and its data into the coefficient table and rows that the compiled core reads."""

from .._pickling import keep_old_module
from .binding import bind, bind_covariates, stratifying_covariates
from .bound_model import Design, Strata
from .gap_binding import rebound
from .layout import Label
from .spec import LogitSpec, LogLinearSpec, Spec, shorthand

__all__ = [
    "Design",
    "Label",
    "LogLinearSpec",
    "LogitSpec",
    "Spec",
    "Strata",
    "bind",
    "bind_covariates",
    "rebound",
    "shorthand",
    "stratifying_covariates",
]

keep_old_module("lccr_fast.design.options", FrozenMap="lccr_fast.design.frozen_map")
