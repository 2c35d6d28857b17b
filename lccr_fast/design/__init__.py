"""Turns a model's options and its data into the coefficient table and rows that the compiled core reads."""

from .binding import Design, Strata, bind, bind_covariates
from .layout import Label
from .spec import LogitSpec, LogLinearSpec, Spec, shorthand, spec_from_dict

__all__ = [
    "Design",
    "Label",
    "LogLinearSpec",
    "LogitSpec",
    "Spec",
    "Strata",
    "bind",
    "bind_covariates",
    "shorthand",
    "spec_from_dict",
]
