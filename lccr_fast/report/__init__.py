"""Summaries, plots and exports of plain estimates. `lccr_fast.report.plots` is the public part."""
