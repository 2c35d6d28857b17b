"""The terms of the likelihood: the sums over rows, and those in the number missed alone."""

include "likelihood/size_term.pxi"
include "likelihood/levels.pxi"
include "likelihood/passes.pxi"
include "likelihood/gaps.pxi"
include "likelihood/expansion.pxi"
