"""Drawing data, and fitting what was drawn."""

include "simulation/binomial.pxi"
include "simulation/drawing.pxi"
include "simulation/replicate.pxi"
