"""Data drawn from a fit, and what many such draws show."""

from .numbers import Numbers


class Simulating(Numbers):
    pass
