"""The Bayesian latent class model: its prior, calls into the sampler, and what follows from the draws."""

from .._lazy import modules_on_demand

__getattr__ = modules_on_demand(__name__)
