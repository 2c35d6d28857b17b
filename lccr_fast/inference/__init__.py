"""Calls into the compiled core: estimates, intervals, diagnostics and drawing data."""
