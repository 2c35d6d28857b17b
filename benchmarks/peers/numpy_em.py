"""Bartolucci and Forcina's EM for latent classes with independent lists, in vectorised NumPy.

The data is a table (one stratum, counts, no covariates) or records (each its own stratum, with covariates
on the class weights and on every list in every class). Rows lie along the last axis. On a table the M-step
has a closed form; on records it is one Newton step for all the logistic regressions at once.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import psi, zeta

RELATIVE_TOLERANCE = 1e-10
MAX_ITERATIONS = 5000
DROP_95 = 1.920729410347062  # half the 95% point of chi-squared with one degree of freedom


class State(NamedTuple):
    weights: np.ndarray  # (classes, columns): log-weights against the first class
    capture: np.ndarray  # (classes, lists, columns): logits
    N: float
    loglik: float = -math.inf
    iterations: int = 0


class EM:
    def __init__(self, histories, counts=None, covariates=None):
        self.y = np.ascontiguousarray(histories.T, dtype=float)
        self.is_table = covariates is None
        self.counts = np.ones(len(histories)) if counts is None else np.asarray(counts, dtype=float)
        self.n = float(self.counts.sum())
        self.stratum_counts = np.array([self.n]) if self.is_table else self.counts
        self.x = np.ones((1, 1)) if self.is_table else np.vstack([np.ones(len(histories)), covariates.T])
        self.products = (self.x[:, None] * self.x).reshape(-1, self.x.shape[1]).T.copy()
        # The paper's log-likelihood, to which the stopping rule is relative, exceeds `fit.loglik` by this.
        self.constant = float(self.stratum_counts @ np.log(self.stratum_counts))

    def fit(self, classes=2):
        """From the deterministic start: the main effects of the one-class fit, moved apart."""
        lists, columns = len(self.y), len(self.x)
        one = self.climb(State(np.zeros((1, columns)), np.zeros((1, lists, columns)), 1.25 * self.n))
        if classes == 1:
            return one
        capture = np.zeros((classes, lists, columns))
        capture[..., 0] = one.capture[..., 0] + (np.arange(1, classes + 1) - classes / 2)[:, None]
        return self.climb(State(np.zeros((classes, columns)), capture, 1.25 * self.n))

    def climb(self, start, hold_N=False):
        weights, capture, N = start[:3]
        n, tau, before = self.n, self.stratum_counts / self.n, math.inf
        for iteration in range(MAX_ITERATIONS + 1):
            prior = np.exp(weights @ self.x)
            prior /= prior.sum(axis=0)
            logits = capture @ self.x
            odds = np.exp(logits)
            unseen = prior / (1 + odds).prod(axis=1)
            exponents = logits[..., 0] @ self.y if self.is_table else np.einsum("hjr,jr->hr", logits, self.y)
            joint = unseen * np.exp(exponents)
            p, phi = joint.sum(axis=0), unseen.sum(axis=0)
            if not self.is_table:
                tau = (self.counts + (N - n) / (tau @ phi) * tau * phi) / N
            mean_phi = float(tau @ phi)
            if iteration and not hold_N:
                N = best_population(N, n, mean_phi)
            loglik = math.lgamma(N + 1) - math.lgamma(N - n + 1) + (N - n) * math.log(mean_phi)
            loglik += self.counts @ np.log(p) + (0 if self.is_table else self.counts @ np.log(tau))
            if abs(loglik - before) <= RELATIVE_TOLERANCE * abs(loglik):
                break
            before = loglik
            seen, missed = joint * (self.counts / p), unseen * ((N - n) / mean_phi * tau)
            if self.is_table:
                weights, capture = self._maximise_table(seen, missed)
            else:
                weight_step, capture_step = self._newton_steps(seen, missed, prior, odds / (1 + odds))
                weights, capture = weights + weight_step, capture + capture_step
        return State(weights, capture, N, float(loglik) - self.constant, iteration)

    def _maximise_table(self, seen, missed):
        sizes = seen.sum(axis=1, keepdims=True) + missed
        caught = np.maximum(seen @ self.y.T, 1e-100)
        return np.log(sizes / sizes[0]), np.log(caught / np.maximum(sizes - caught, 1e-100))[..., None]

    def _newton_steps(self, seen, missed, prior, chance):
        classes, lists, columns = *chance.shape[:2], len(self.x)
        sizes = seen + missed
        expected = sizes[:, None] * chance
        score = (seen[:, None] * self.y - expected) @ self.x.T
        information = ((expected * (1 - chance)) @ self.products).reshape(classes, lists, columns, columns)
        capture_step = np.linalg.solve(information, score[..., None])[..., 0]
        weight_step = np.zeros((classes, columns))
        if classes == 2:
            expected = sizes.sum(axis=0) * prior[1]
            information = ((expected * prior[0]) @ self.products).reshape(columns, columns)
            weight_step[1] = np.linalg.solve(information, self.x @ (sizes[1] - expected))
        return weight_step, capture_step

    def interval(self, top):
        """The 95% profile limits of N by Brent's method, each fit at a fixed N starting from the last."""
        return self._limit(top, 1 / 1.5), self._limit(top, 1.5)

    def _limit(self, top, factor):
        last, margins = top, {top.N: DROP_95}

        def margin(N):
            nonlocal last
            if N not in margins:
                last = self.climb(last._replace(N=N), hold_N=True)
                margins[N] = last.loglik - top.loglik + DROP_95
            return margins[N]

        inside = top.N
        for _ in range(30):
            outside = self.n + (inside - self.n) * factor
            if margin(outside) < 0:
                return brentq(margin, inside, outside, xtol=0.05)
            inside = outside
        return self.n if factor < 1 else math.inf


def best_population(N, n, phi):
    """Newton's method on lgamma(N + 1) - lgamma(N - n + 1) + (N - n) log φ."""
    for _ in range(50):
        step = (psi(N + 1) - psi(N - n + 1) + math.log(phi)) / (zeta(2, N - n + 1) - zeta(2, N + 1))
        N = max(N + step, n + (N - n) / 2)
        if abs(step) < 1e-3 * (N - n):  # what is left is of the order of its square
            break
    return float(N)
