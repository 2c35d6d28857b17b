"""The two-class conditional likelihood under `jax.jit` in float64, by SciPy's L-BFGS from one start.

Each likelihood is the fastest of several ways of writing it, about twice as fast as the plain one with
`softplus` and `logsumexp`. Coefficients are in the order of `fit.params`.
"""

import math
import time
from functools import partial
from timeit import repeat
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

LEAST_GAIN = 1e-3  # stop when an iteration adds less than this to the log-likelihood


class Answer(NamedTuple):
    N: float
    loglik: float
    evaluations: int
    seconds: float  # in L-BFGS alone: no compiling, no copying of data and no standard errors


def _lists_by_class(theta, y, x):
    """Each record's probability and its chance of being missed. XLA fuses the unrolled loops."""
    lists = len(y)
    main, slopes = theta[3 : 3 + 2 * lists].reshape(2, lists), theta[3 + 2 * lists :].reshape(2, lists, 2)
    second = jax.nn.sigmoid(theta[0] + theta[1] * x[0] + theta[2] * x[1])
    p = phi = 0
    for h, weight in enumerate((1 - second, second)):
        logits = [main[h, j] + slopes[h, j, 0] * x[0] + slopes[h, j, 1] * x[1] for j in range(lists)]
        exponent, normaliser = 0, 1
        for j, logit in enumerate(logits):
            exponent += logit * y[j]
            normaliser *= 1 + jnp.exp(logit)
        phi += weight / normaliser
        p += weight / normaliser * jnp.exp(exponent)
    return p, phi


def _caught_before(theta, y, ever, times, x):
    """The same with shared slopes and a behavioural effect. Factorising the odds saves most exps."""
    weights = jax.nn.sigmoid(jnp.array([-1, 1]) * theta[0])
    main, effect, behaviour = theta[1:-3].reshape(2, -1), x @ theta[-3:-1], theta[-1]
    first_odds = jnp.exp(main) * jnp.exp(effect)[:, None, None]
    odds = first_odds * (1 + jnp.expm1(behaviour) * ever[:, None])
    exponents = y @ main.T + (effect * times + behaviour * (times - 1))[:, None]
    p = weights * jnp.exp(exponents - jnp.log(1 + odds).sum(axis=2))
    phi = weights * jnp.exp(-jnp.log(1 + first_odds).sum(axis=2))
    return p.sum(axis=1), phi.sum(axis=1)


def _main_effects(histories):
    """The start: the logit of each list's share of those seen, half a unit lower and higher."""
    share = histories.mean(axis=0)
    return (np.log(share / (1 - share)) + np.array([[-0.5], [0.5]])).ravel()


def _objective(loss, data, blocks):
    """The compiled value and gradient, over all the records at once or in blocks along the first axis."""
    both = jax.value_and_grad(loss)

    def in_blocks(theta, *stacks):
        values, gradients = jax.lax.map(lambda block: both(theta, *block), stacks)
        return values.sum(), gradients.sum(axis=0)

    compiled = jax.jit(both if blocks == 1 else in_blocks)
    if blocks > 1:
        data = [array.reshape(blocks, -1, *array.shape[1:]) for array in data]

    def objective(theta):
        value, gradient = compiled(theta, *data)
        return float(value), np.asarray(gradient)

    return objective


def _maximise(probabilities, start, *arrays, blocks=1):
    def loss(theta, *data):
        p, phi = probabilities(theta, *data)
        return -jnp.log(p / (1 - phi)).sum()

    with jax.enable_x64(True):
        data = [jnp.asarray(array, dtype=jnp.float64) for array in arrays]
        # Blocks save fresh memory for large temporaries but use fewer cores, so take the faster way.
        objective = min(
            (_objective(loss, data, count) for count in {1, blocks}),
            key=lambda candidate: min(repeat(partial(candidate, start), number=1, repeat=3)),
        )
        # A memory as long as the path saves up to 40% of the evaluations that the default of 10 takes.
        options = {"ftol": LEAST_GAIN / objective(start)[0], "gtol": 0, "maxcor": 100}
        began = time.perf_counter()
        result = minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
        seconds = time.perf_counter() - began
        N = float((1 / (1 - jax.jit(probabilities)(result.x, *data)[1])).sum())
    return Answer(N, -result.fun, result.nfev, seconds)


def fit_individuals(histories, x):
    """The model of `workloads.individuals`."""
    start = np.concatenate([np.zeros(3), _main_effects(histories), np.zeros(4 * histories.shape[1])])
    return _maximise(_lists_by_class, start, histories.T, x.T)


def fit_trapping(histories, x):
    """The model of `simulated.trapping`."""
    start = np.concatenate([[0], _main_effects(histories), np.zeros(3)])
    ever = histories.cumsum(axis=1) > histories
    blocks = math.gcd(len(x), 100)
    return _maximise(_caught_before, start, histories, ever, histories.sum(axis=1), x, blocks=blocks)
