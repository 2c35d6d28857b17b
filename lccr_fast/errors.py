"""The library's own errors and warnings."""


class InputError(ValueError):
    """Data, a model or an argument that cannot be used. The message names the column, row or argument."""


class LimitError(InputError):
    """Input past one of the documented limits."""


class DataWarning(UserWarning):
    """Part of the data was left out or merged. The message says which, and how much."""


class FitWarning(UserWarning):
    """Something about a fit that changes how its numbers should be read."""
