"""The latent class likelihood as the papers write it, for SciPy to maximise. It uses nothing of ours."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, log_expit, log_softmax


def maximum(function, start):
    """Where BFGS ends, and the value there."""
    found = minimize(lambda x: -function(x), start, method="BFGS", jac="3-point", tol=1e-7)
    return found.x, -found.fun


def latent_classes(data, held=None, free=None):
    """The unconditional log-likelihood of independent lists within classes, for a table of counts.

    Its argument is log(N − n), the class weights' logits and the main effects. With `held`, it has only the
    coefficients that `free` marks.
    """
    n_lists, n = len(data.lists), data.n
    signs = 2.0 * np.vstack([np.zeros(n_lists), data.histories]) - 1

    def loglik(point):
        missed, b = np.exp(point[0]), np.array(point[1:] if held is None else held)
        if held is not None:
            b[free] = point[1:]
        weights, main = np.split(b, [len(b) // (n_lists + 1)])
        in_class = log_expit(signs[:, None] * main.reshape(-1, n_lists)).sum(axis=2)
        log_p = np.logaddexp.reduce(in_class + log_softmax(np.r_[0, weights]), axis=1)
        orders = gammaln(n + missed + 1) - gammaln(missed + 1) - n * np.log(n)
        return orders + missed * log_p[0] + data.counts @ log_p[1:]

    return loglik


def se_of_N(loglik, maximum_at, h=2e-3):
    """From central differences, where the first coordinate is log(N − n)."""
    steps, corners = h * np.eye(len(maximum_at)), [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [
        [sum(s * t * loglik(maximum_at + s * u + t * v) for s, t in corners) / (4 * h * h) for u in steps]
        for v in steps
    ]
    return np.exp(maximum_at[0]) * np.sqrt(-np.linalg.inv(hessian)[0, 0])
