"""The core's EM, one iteration at a time."""

import numpy as np


def em_trace(engine, settings, theta, n_steps):
    """The log-likelihood at the start and after each iteration, and the last θ."""
    trace = []
    for steps in [0] + [1] * n_steps:
        theta, loglik = engine.em_steps(settings, theta, steps)
        trace.append(loglik)
    return np.array(trace), theta
