"""The posterior of the Bayesian latent class model. lccr_fast/_core/sampler.pyi explains what Python sees."""

cimport numpy as cnp

cnp.import_array()

include "sampler/histories.pxi"
include "sampler/poisson.pxi"
include "sampler/running.pxi"
include "bindings/arrays.pxi"
include "bindings/interruptible.pxi"
include "sampler/binding.pxi"
