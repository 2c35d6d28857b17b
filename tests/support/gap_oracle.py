"""The likelihood with gaps, from the data's own rows and with every share explicit."""

import numpy as np
import oracle
import pandas as pd
from scipy.optimize import minimize
from scipy.special import gammaln, log_softmax, logsumexp

from lccr_fast._core import Rows
from lccr_fast.data import contents_of


def _chances(design, theta, covariates, codes):
    """log p(y) and log φ for each row of a frame of complete covariates."""
    encoded = design.rows_for(covariates)
    rows = Rows(codes, None, encoded.columns, encoded.centres, encoded.spreads)
    return (oracle.log_probabilities(design.table, rows, theta, unseen) for unseen in (False, True))


def _frame(data, names):
    frame = pd.DataFrame({name: data.covariates[name] for name in names})
    absent = np.zeros_like(data.histories) if data.absent is None else data.absent
    return frame.assign(lists=absent @ 2 ** np.arange(len(data.lists)))


def free_loglik(design, data, names, theta, N):
    """ℓ at its best τ, less Σ n log n over the cells. The strata are those of the complete rows."""
    frame, codes = _frame(data, names), contents_of(data).codes()
    counts = np.ones(len(frame)) if data.counts is None else data.counts
    strata = frame.dropna().drop_duplicates()
    agrees = (frame.to_numpy(object)[:, None] == strata.to_numpy(object)) | frame.isna().to_numpy()[:, None]
    row, stratum = np.nonzero(agrees.all(axis=2))
    log_p, log_phi = _chances(design, theta, strata.iloc[stratum], codes[row])
    p, phi = np.zeros((len(frame), len(strata))), np.zeros(len(strata))
    p[row, stratum], phi[stratum] = np.exp(log_p), np.exp(log_phi)
    tau, missed = np.full(len(strata), 1 / len(strata)), N - counts.sum()
    for _ in range(3000):
        tau = tau * ((counts / (p @ tau)) @ p + missed * phi / (phi @ tau)) / N
    cells = frame.assign(n=counts).groupby([*frame.columns[frame.notna().all()]], observed=True)["n"].sum()
    sizes = gammaln(N + 1) - gammaln(missed + 1) - cells @ np.log(cells)
    return sizes + missed * np.log(phi @ tau) + counts @ np.log(p @ tau)


def logit_loglik(design, data, theta, category, number):
    """The conditional likelihood, where a category's shares among the seen are a logit in x and x²."""
    frame, codes = _frame(data, [category, number]), contents_of(data).codes()
    values = frame[category].cat.categories
    log_f = np.empty((len(frame), len(values)))
    for k, value in enumerate(values):
        filled = frame.assign(**{category: pd.Categorical([value] * len(frame), values)})
        log_p, log_phi = _chances(design, theta, filled, codes)
        is_possible = frame[category].isna() | (frame[category] == value)
        log_f[:, k] = np.where(is_possible, log_p - np.log(-np.expm1(log_phi)), -np.inf)
    powers = np.vander(frame[number], 3)

    def loss(slopes):
        logits = np.pad(powers @ slopes.reshape(3, -1), ((0, 0), (1, 0)))
        return -logsumexp(log_softmax(logits, axis=1) + log_f, axis=1).sum()

    return -minimize(loss, np.zeros(3 * (len(values) - 1)), tol=1e-9).fun
