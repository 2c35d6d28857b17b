"""The core for Python: checks of arrays, and calls. lccr_fast/_core/bindings.pyi explains each argument."""

cimport numpy as cnp

cnp.import_array()

include "bindings/arrays.pxi"
include "bindings/interruptible.pxi"
include "bindings/records.pxi"
include "bindings/table.pxi"
include "bindings/gaps.pxi"
include "bindings/engine.pxi"
include "bindings/functions.pxi"
include "bindings/simulation.pxi"
