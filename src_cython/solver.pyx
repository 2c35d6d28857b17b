"""The state of one maximisation: a point, its derivatives, and the three kinds of information."""

include "solver/state.pxi"
include "solver/information.pxi"
