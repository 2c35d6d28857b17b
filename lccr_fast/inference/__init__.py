"""Calls into the compiled core, and what follows from one estimate."""

from .._lazy import modules_on_demand

__getattr__ = modules_on_demand(__name__)
