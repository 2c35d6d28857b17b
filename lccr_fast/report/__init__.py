"""Text, plots and HTML from plain values. `lccr_fast.report.plots` is the public part."""

from .._pickling import keep_old_module

keep_old_module("lccr_fast.report.stored_data", _Answers="lccr_fast.storage.model_records:SavedFunction")
