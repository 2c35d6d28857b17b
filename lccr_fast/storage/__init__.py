"""Saved fits and checkpoints, with their versions and migrations."""

from .._lazy import modules_on_demand

__getattr__ = modules_on_demand(__name__)
