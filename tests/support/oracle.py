"""The likelihood, its derivatives and EM in plain NumPy, read from a coefficient table by brute force."""

from itertools import product

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, gammaln, logsumexp, polygamma, softmax

from lccr_fast._core import ABSENT, CAUGHT, CLASS_WEIGHT, CONSTANT, LOST, SHARED, Automaton


def all_histories(n_lists):
    return np.array(list(product((0, 1), repeat=n_lists)), np.uint8)


def past_value(table, column, y):
    number, occasion, lower, upper = table.spec.past_columns[column].tolist()
    machine = table.spec.summaries[number]
    if isinstance(machine, Automaton):
        state = np.zeros(len(y), int)
        for j in range(occasion):
            state = machine.following[state, y[:, j]]
            assert (state >= 0).all()
        value = machine.values[state]
    else:
        value = y[:, :occasion] @ machine.weights[:occasion] / machine.divisors[occasion]
    return (lower < value) & (value <= upper) if lower < upper else value


def predictors(table, rows, y, unseen):
    """d(predictor) / db as (rows, classes, predictors, b). The class weight is the last predictor."""
    assert len(rows.columns) == table.spec.n_columns
    data = [
        (x.astype(float) - c) / s for x, c, s in zip(rows.columns, rows.centres, rows.spreads, strict=True)
    ]
    data += [past_value(table, k, y) for k in range(len(table.spec.past_columns))]
    x = np.zeros(
        (
            len(y),
            len(table.class_offsets),
            table.spec.n_lists + len(table.spec.interactions) + 1,
            table.n_coefficients,
        )
    )
    levels = [
        0 if term == SHARED or not table.spec.term_levels else table.spec.term_levels[term]
        for term in table.labels["term"]
    ]
    for h, predictor, k, column, zero_column, scale, zero_scale in table.entries.tolist():
        column, scale = (zero_column, zero_scale) if unseen else (column, scale)
        acts = rows.columns[-1] == levels[k] if levels[k] else 1
        x[:, h, predictor, k] += acts * scale * (1.0 if column == CONSTANT else data[column])
    return x


def class_terms(table, rows, theta, unseen=False, derivatives=True):
    """log(weight × probability) as (rows, classes) with its scores and Hessians, then the weights' own."""
    y, at_risk = rows.histories & CAUGHT * np.uint8(not unseen), rows.histories != ABSENT
    if not unseen:
        at_risk[:, 1:] &= np.cumsum(rows.histories > LOST, axis=1)[:, :-1] == 0
    x = predictors(table, rows, y, unseen)
    basis, offset = table.basis
    eta = x @ (basis @ theta + offset)
    weights = eta[..., CLASS_WEIGHT] + table.class_offsets
    log_prior, eta = weights - logsumexp(weights, 1, keepdims=True), eta[..., :-1]

    def terms(cells):
        return (
            np.column_stack([cells, *(cells[:, list(term)].prod(1) for term in table.spec.interactions)])
            * 1.0
        )

    def moments(possible):
        """Of the possible cells: the log of their weight, and the terms' mean and covariance."""
        weights = np.where(possible, eta @ cells.T, -np.inf)
        mean = (chances := softmax(weights, axis=2)) @ cells
        spread = np.einsum("rhc,ck,cl->rhkl", chances, cells, cells) - outer(mean) if derivatives else 0
        return logsumexp(weights, axis=2), mean, spread

    if table.spec.interactions:
        cells = terms(histories := all_histories(table.spec.n_lists))
        agree = ((histories == y[:, None]) | ~at_risk[:, None]).all(axis=2)[:, None]
        value, residual, curvature = (a - b for a, b in zip(moments(agree), moments(True), strict=True))
    else:
        mean, at_risk = np.exp(-np.logaddexp(0, -eta)), at_risk[:, None]
        value, residual = (
            (at_risk * (eta * y[:, None] - np.logaddexp(0, eta))).sum(2),
            at_risk * (y[:, None] - mean),
        )
        curvature = (
            -(at_risk * mean * (1 - mean))[..., None] * np.eye(table.spec.n_lists) if derivatives else 0
        )
    value = value + log_prior
    if not derivatives:
        return value
    x = x @ basis
    w, x, prior = x[:, :, CLASS_WEIGHT], x[:, :, :-1], np.exp(log_prior)
    w = w - np.einsum("rh,rhp->rp", prior, w)[:, None]
    weight_hessian = -np.einsum("rh,rhpq->rpq", prior, outer(w))[:, None]
    scores = w + np.einsum("rhk,rhkp->rhp", residual, x)
    hessians = weight_hessian + x.swapaxes(2, 3) @ curvature @ x
    return (value, scores, hessians), (log_prior, w, weight_hessian)


def class_log_probabilities(table, rows, theta, unseen=False):
    return class_terms(table, rows, theta, unseen, derivatives=False)


def log_probabilities(table, rows, theta, unseen=False):
    return logsumexp(class_log_probabilities(table, rows, theta, unseen), axis=1)


def outer(vectors):
    return vectors[..., :, None] * vectors[..., None, :]


def mixed(value, scores, hessians):
    """The log of the sum over classes, with its derivatives."""
    z = softmax(value, axis=1)
    gradient = np.einsum("rh,rhp->rp", z, scores)
    return (
        logsumexp(value, 1),
        gradient,
        np.einsum("rh,rhpq->rpq", z, hessians + outer(scores)) - outer(gradient),
    )


def truncation(log_missed, gradient, hessian):
    """-log(1 - exp(log_missed)), with its derivatives."""
    odds = 1 / np.expm1(-log_missed)
    bend = odds[..., None, None] * (hessian + (1 + odds)[..., None, None] * outer(gradient))
    return np.log1p(odds), odds[..., None] * gradient, bend


def counts_of(rows):
    return np.ones(len(rows.histories)) if rows.counts is None else rows.counts


def log_t_for(counts, log_phi, missed):
    pole = -log_phi[counts > 0].max()
    gap = brentq(
        lambda x: counts @ (1 / np.expm1(np.exp(x) - pole - np.minimum(log_phi, -pole))) - missed,
        -25,
        6,
        xtol=1e-15,
    )
    return pole - np.exp(gap)


def best_missed(counts, log_phi):
    """The papers' N update and τ fixed point, solved together."""
    n = counts.sum()

    def slope(m):
        return digamma(n + m + 1) - digamma(m + 1) + np.log(m / (n + m)) - log_t_for(counts, log_phi, m)

    return brentq(slope, 1e-6, 1e6 * n, xtol=1e-13)


def likelihood(table, rows, theta, kind="unconditional", missed=None):
    """The log-likelihood with τ and any free N at their best, its derivatives, and the number missed."""
    counts = counts_of(rows)
    n = counts.sum()
    seen, _ = class_terms(table, rows, theta)
    unseen, weights = class_terms(table, rows, theta, unseen=True)
    if kind == "class-conditional":
        within = truncation(*(a - b for a, b in zip(unseen, weights, strict=True)))
        joint = [a + b for a, b in zip(seen, within, strict=True)]
        missed = counts @ (softmax(joint[0], axis=1) * np.expm1(within[0])).sum(1)
        return (*(np.tensordot(counts, part, 1) for part in mixed(*joint)), missed)
    log_phi, phi_gradient, phi_hessian = mixed(*unseen)
    held = missed is not None
    if not held:
        missed = (
            best_missed(counts, log_phi) if kind == "unconditional" else counts @ (1 / np.expm1(-log_phi))
        )
    log_t = log_t_for(counts, log_phi, missed)
    lost = truncation(log_t + log_phi, phi_gradient, phi_hessian)
    value, gradient, hessian = (
        np.tensordot(counts, a + b, 1) for a, b in zip(mixed(*seen), lost, strict=True)
    )
    value -= missed * log_t
    odds = np.expm1(lost[0])
    slope, cross = counts @ (odds * (1 + odds)), (counts * odds * (1 + odds)) @ phi_gradient
    bend, N = 0, n + missed
    if kind == "unconditional":
        value += gammaln(N + 1) - gammaln(missed + 1) + missed * np.log(missed) - N * np.log(N)
        bend = polygamma(1, N + 1) - polygamma(1, missed + 1) + 1 / missed - 1 / N
    return (
        value,
        gradient,
        hessian + outer(cross) * (-1 / slope if held else bend / (1 - bend * slope)),
        missed,
    )


def em_step(table, rows, theta):
    """θ after one EM iteration of the unconditional likelihood, with a single Newton M-step."""
    counts = counts_of(rows)
    seen, _ = class_terms(table, rows, theta)
    unseen, _ = class_terms(table, rows, theta, unseen=True)
    log_phi = logsumexp(unseen[0], 1)
    missed = counts / np.expm1(-log_t_for(counts, log_phi, best_missed(counts, log_phi)) - log_phi)
    gradient = hessian = 0
    for units, (value, scores, hessians) in ((counts, seen), (missed, unseen)):
        split = units[:, None] * softmax(value, axis=1)
        gradient, hessian = (
            gradient + np.tensordot(split, scores, 2),
            hessian + np.tensordot(split, hessians, 2),
        )
    return theta - np.linalg.solve(hessian, gradient)
