"""The rank test against singular values of the oracle's scores, for every kind of model."""

import numpy as np
import oracle
import pytest
from scipy.special import softmax

import lccr_fast as lf
from lccr_fast import behaviour
from lccr_fast.design import bind
from lccr_fast.results import estimate_of

MODELS = [
    (lf.LogLinear(), 2),
    (lf.LogLinear(interactions=["y1:y2"]), 2),
    (lf.LogLinear(interactions=["y1:y2", "y1:y3", "y2:y3"]), 3),
    (lf.LogLinear(interactions=["y1:y2", "y1:y3", "y2:y3", "y1:y2:y3"]), 3),
    (lf.LogLinear(interactions=["y1:y2"], covariates="g"), 2),
    (lf.LogLinear(interactions=["y1:y2"], interaction_covariates="g"), 3),
    (lf.LogLinear(2), 3),
    (lf.LogLinear(2), 4),
    (lf.LogLinear(3), 4),
    (lf.LogLinear(3), 5),
    (lf.LogLinear(3, interactions=["y1:y2"]), 4),
    (lf.LogLinear(2, interactions=["y1:y2", "y3:y4"]), 4),
    (lf.LogLinear(2, membership="g"), 3),
    (lf.LogLinear(2, covariates="g", covariates_by="both"), 3),
    (lf.LogLinear(2, main="rasch"), 3),
    (lf.LogLinear(2, main="rasch"), 4),
    (lf.LogLinear(3, main="rasch"), 5),
    (lf.LogLinear(3, main="same"), 5),
    (lf.LogLinear(3, main="same"), 6),
    (lf.LogLinear(2, constraints=["class1.main.y1 = class2.main.y1"]), 3),
    (lf.LogLinear(2, fixed={"class2.membership": 0.5}), 3),
    (lf.Logit(behaviour="ever"), 3),
    (lf.Logit(behaviour="ever", behaviour_by="list"), 4),
    (lf.Logit(main=behaviour.markov(1)), 3),
    (lf.Logit(2, behaviour="previous"), 3),
    (lf.Logit(2, behaviour="ever", behaviour_by="class"), 4),
    (lf.Logit(3, behaviour="count"), 4),
    (lf.Logit(3, behaviour="previous"), 4),
    (lf.Logit(3, behaviour="ever"), 4),
    (lf.Logit(2, main="same", behaviour="count"), 3),
    (lf.Logit(random_intercept=True, nodes=20), 2),
    (lf.Logit(random_intercept=True, nodes=20), 3),
]


def every_cell(n_lists, counts=None):
    histories = np.tile(oracle.all_histories(n_lists)[1:], (2, 1))
    return lf.CaptureData.from_arrays(
        histories, counts, covariates={"g": np.repeat([0, 1], len(histories) // 2)}
    )


def rank(matrix):
    values = np.linalg.svd(matrix, compute_uv=False)
    return np.count_nonzero(values > 1e-10 * values[0])


def ranks_at(design, theta):
    """Of the scores given capture, and of those with the gradient of N. Also each row's chance."""
    log_p, scores, _ = oracle.mixed(*oracle.class_terms(design.table, design.rows, theta)[0])
    unseen = oracle.mixed(*oracle.class_terms(design.table, design.rows, theta, unseen=True)[0])
    log_size, size_scores, _ = oracle.truncation(*unseen)
    given_seen = scores + size_scores
    return rank(given_seen), rank(np.vstack([given_seen, np.exp(log_size) @ size_scores])), log_p


@pytest.mark.parametrize("n", [1e4, 1e12])
@pytest.mark.parametrize(("model", "n_lists"), MODELS, ids=repr)
def test_the_flags_follow_the_rank(model, n_lists, n):
    design, rng = bind(model, every_cell(n_lists)), np.random.default_rng(n_lists)
    points = [ranks_at(design, rng.normal(0, 1, design.n_free)) for _ in range(4)]
    seen, with_size, log_p = max(points, key=lambda found: found[:2])
    chances = softmax(log_p[design.row_of_record])
    fit = model.fit(every_cell(n_lists, np.ceil(n * chances)), n_init=6 if model.classes > 1 else 1)
    solution = estimate_of(fit).solution
    assert (solution.n_ridges, solution.moves_population) == (design.n_free - seen, with_size > seen)
    assert ("redundant" in fit.flags) == (with_size == seen < design.n_free)
    if with_size > seen or "boundary" not in fit.flags:  # on a boundary the data can add a ridge of their own
        assert ("unidentified" in fit.flags) == (with_size > seen)
