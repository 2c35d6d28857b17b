"""Guesses at the roles that the user has not given. Only this package knows what a column's name hints at."""

from .captured import ask_about_captured
from .counts import find_counts
from .doubts import Doubts
from .shape import find_shape
from .vocabulary import is_identifier, may_name_units

__all__ = ["Doubts", "ask_about_captured", "find_counts", "find_shape", "is_identifier", "may_name_units"]
