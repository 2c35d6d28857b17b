"""Pool the saved fits of imputations or linkage replicates.

examples:
  lccr-fast pool linkage-*.json
  lccr-fast pool linkage-*.json --json --report pooled.html
"""

from __future__ import annotations

from .combined import SAVED_FLAGS, output_of, saved_fits
from .flags import Arguments
from .output import Output

FLAGS = SAVED_FLAGS


def run(arguments: Arguments) -> Output:
    from ..studies import pool

    return output_of(pool(saved_fits(arguments)), arguments)
