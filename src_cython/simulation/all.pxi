# Drawing data, and fitting what was drawn many times over.

include "binomial.pxi"
include "drawing.pxi"
include "replicate.pxi"
include "wrappers.pxi"
