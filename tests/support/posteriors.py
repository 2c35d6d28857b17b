"""Right answers for the Bayesian model, and simulated data for it."""

import json

import numpy as np
from paths import REFERENCE
from scipy.special import betaln, gammaln, logsumexp

import lccr_fast as lf
from lccr_fast.inference.histories import every_history

CASES = {case["name"]: case for case in map(json.loads, (REFERENCE / "lcmcr.jsonl").read_text().splitlines())}


def table_of(name):
    return lf.CaptureData.from_arrays(CASES[name]["histories"], CASES[name]["counts"])


def one_class_masses(data, sizes):
    """The exact posterior at these N: (N − 1)! / (N − n)! × Π_j B(n_j + 1, N − n_j + 1), normalised."""
    totals = (data.counts @ data.histories)[:, None]
    logs = gammaln(sizes) - gammaln(sizes - data.n + 1) + betaln(totals + 1, sizes - totals + 1).sum(axis=0)
    return np.exp(logs - logsumexp(logs))


def log_density(data, position, alpha):
    """The sampler's target at rows of log w and log odds, but for a constant."""
    seen, chances = np.exp(position[0]), 1 / (1 + np.exp(-position[1:]))
    means = seen / -np.expm1(np.log1p(-chances).sum(axis=0))
    cells = np.where(data.histories[:, :, None], chances, 1 - chances).prod(axis=1) @ means
    breaks = means / means[::-1].cumsum()[::-1]
    prior = (
        np.log(breaks).sum() + alpha * np.log(means[-1] / means.sum()) + np.log(chances * (1 - chances)).sum()
    )
    return data.counts @ np.log(cells / data.counts) - seen.sum() + prior


def simulated_table(N, weights, chances, generator):
    """The counts of all 2^J − 1 histories, and the histories. `chances` is by class and list."""
    histories = every_history(chances.shape[1])
    cells = weights @ np.where(histories, chances[:, None], 1 - chances[:, None]).prod(axis=2)
    return histories[1:], generator.multinomial(N, cells / cells.sum())[1:]


def simulated_records(N, weights, chances, generator):
    caught = generator.random((N, chances.shape[1])) < chances[generator.choice(len(weights), N, p=weights)]
    return lf.CaptureData.from_arrays(caught[caught.any(axis=1)])


def drawn_from_prior(model, n_lists, seen_range, generator):
    """N, α and data. The prior 1 / N is improper, but with n in a range the cap bounds N.

    Whether a draw is kept depends on N only through the cap, so the posterior is the model's own.
    """
    sizes = np.arange(seen_range[0], int(model.cap * seen_range[1]) + 1)
    while True:
        N = generator.choice(sizes, p=1 / sizes / (1 / sizes).sum())
        alpha = generator.gamma(model.concentration[0]) / model.concentration[1]
        rests = np.append(generator.random(model.classes - 1) ** (1 / alpha), 0)
        weights = (1 - rests) * np.append(1, rests[:-1].cumprod())
        histories, counts = simulated_table(N, weights, generator.random((model.classes, n_lists)), generator)
        if seen_range[0] <= counts.sum() <= seen_range[1] and N <= model.cap * counts.sum():
            return N, alpha, lf.CaptureData.from_arrays(histories[counts > 0], counts[counts > 0])
