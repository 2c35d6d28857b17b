"""Text, plots and HTML from plain values. `lccr_fast.report.plots` is the public part."""

from .._lazy import modules_on_demand
from .._pickling import keep_old_module

__getattr__ = modules_on_demand(__name__)

keep_old_module("lccr_fast.report.stored_data", _Answers="lccr_fast.storage.model_records:SavedFunction")
