"""Simulated records for the rows that `workloads.individuals` does not cover, made with NumPy alone."""

import numpy as np

from .workloads import CLASS_WEIGHT, MAIN, SLOPE

OCCASIONS = 30


def _happens(rng, logits):
    return rng.random(logits.shape) < 1 / (1 + np.exp(-logits))


def _first_seen(records, histories, x):
    seen = np.flatnonzero(histories.any(axis=1))[:records]
    assert len(seen) == records
    return histories[seen].astype(np.uint8), x[seen]


def trapping(records, seed=0):
    """Histories (records x 30) and two continuous covariates, of which about 85% of the population is seen.

    Two classes have their own logit on each occasion. They share both slopes and the effect of having been
    caught before: 64 coefficients with the class weight.
    """
    rng, population = np.random.default_rng(seed), int(1.3 * records) + 100
    x = rng.uniform(-np.sqrt(3), np.sqrt(3), (population, 2))
    main = np.array([[-3.0], [-1.4]]) + 0.3 * np.sin(np.arange(OCCASIONS) * np.array([[0.7], [1.1]]))
    second, effect = (rng.random(population) < 0.4).astype(int), x @ [0.3, -0.2]
    histories, ever = np.zeros((population, OCCASIONS), bool), np.zeros(population, bool)
    for occasion in range(OCCASIONS):
        histories[:, occasion] = _happens(rng, main[second, occasion] + effect + 0.5 * ever)
        ever |= histories[:, occasion]
    return _first_seen(records, histories, x)


def few_values(records, seed=0):
    """The model of `workloads.individuals` with its first covariate alone, which takes 20 values."""
    rng, population = np.random.default_rng(seed), int(1.4 * records) + 100
    x = rng.choice(np.linspace(-np.sqrt(3), np.sqrt(3), 20), (population, 1))
    second = _happens(rng, CLASS_WEIGHT[0] + x[:, 0] * CLASS_WEIGHT[1]).astype(int)
    return _first_seen(records, _happens(rng, MAIN[second] + x * SLOPE[second, :, 0]), x)
