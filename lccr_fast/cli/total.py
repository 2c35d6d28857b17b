"""Add up the saved fits of separate strata.

examples:
  lccr-fast total north.json south.json
  lccr-fast total north.json south.json --level 0.9 --report total.html
"""

from __future__ import annotations

from .combined import SAVED_FLAGS, output_of, saved_fits
from .flags import Arguments
from .output import Output

FLAGS = SAVED_FLAGS


def run(arguments: Arguments) -> Output:
    from ..studies import total

    return output_of(total(saved_fits(arguments)), arguments)
