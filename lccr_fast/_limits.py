"""The sizes past which input is refused at once."""

from .errors import LimitError

LISTS = 512
INTERACTING_LISTS = 20
CLASSES = 100
QUADRATURE_NODES = 1000
COEFFICIENTS = 5000
FORMULA_CHARACTERS = 20_000  # unless it is a plain sum of names
FORMULA_PRODUCTS = 100_000  # the multiplications of terms that expanding a formula takes
TERM_FACTORS = 8
BASIS_COLUMNS = 100  # of a polynomial or a spline
TOTAL_COUNT = 2**53
ENUMERATED_LISTS = 20  # wherever all 2^J histories are listed
EXPECTED_CELLS = 2**28  # strata × histories × classes, for expected information
WORKBOOK_BYTES = 2 * 10**9


def check_limit(size: float, limit: int, what: str) -> None:
    """Refuse `size` of `what` (a plural, such as "lists") when it is past `limit`."""
    if size > limit:
        raise LimitError(f"{size:,.0f} " + what + f" is past the limit of {limit:,}")
