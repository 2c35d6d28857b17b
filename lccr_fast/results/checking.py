"""Checks of a fit against its data and against other fits."""

from .tables import Tables


class Checking(Tables):
    pass
