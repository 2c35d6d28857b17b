"""The sizes past which input is refused at once."""

from ._core import LIMITS
from .errors import LimitError

# These are the core's, and src_cython/constants.pxd has their values.
LISTS = LIMITS["lists"]
INTERACTING_LISTS = LIMITS["interacting lists"]
CLASSES = LIMITS["classes"]
QUADRATURE_NODES = LIMITS["nodes"]
COEFFICIENTS = LIMITS["coefficients"]
TOTAL_COUNT = LIMITS["units"]
ENUMERATED_LISTS = LIMITS["enumerated lists"]
EXPECTED_CELLS = LIMITS["enumerated cells"]

BAYESIAN_LISTS = 100  # the sampler multiplies a class's odds over all lists, and a double must hold that
SWEEPS = 2_000_000  # of each chain: all the draws are kept and ranked

FORMULA_CHARACTERS = 20_000  # unless it is a plain sum of names
FORMULA_PRODUCTS = 100_000  # the multiplications of terms that expanding a formula takes
TERM_FACTORS = 8
BASIS_COLUMNS = 100  # of a polynomial or a spline
UNPACKED_BYTES = 2 * 10**9  # of a workbook, an archive or a compressed file
UNPACKED_CELLS = UNPACKED_BYTES // 8  # where a few bytes of a file can stand for many cells
MERGED_CELLS = 10**7
ARCHIVE_DEPTH = 3
PARSE_SECONDS = 30  # for a reader in its own process, and as much again for each megabyte


def check_limit(size: float, limit: int, what: str) -> None:
    """Refuse `size` of `what` (a plural, such as "lists") when it is past `limit`."""
    if size > limit:
        raise LimitError(f"{size:,.0f} " + what + f" is past the limit of {limit:,}")
