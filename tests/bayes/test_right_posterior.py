"""The draws have the right distribution: by references, closed forms, calibration and known truths."""

import numpy as np
import posteriors
import pytest
from posteriors import CASES, table_of
from scipy import stats

import lccr_fast as lf
from lccr_fast._core.sampler import Sampler


@pytest.mark.parametrize("name", CASES)
def test_the_reference_quantiles(name, each_instruction_set, request):
    case = CASES[name]
    data = (
        lf.read(request.getfixturevalue("shared") / "data" / case["file"])
        if "file" in case
        else table_of(name)
    )
    posterior = lf.BayesianClasses(case["K"], (case["a_alpha"], case["b_alpha"])).fit(data, ess=10_000)
    assert posterior.converged and posterior.instruction_set == each_instruction_set
    for level, right in case["quantiles"].items():
        assert np.quantile(posterior.draws, float(level)) == pytest.approx(
            right, abs=case["tolerance"][level]
        )
    assert ("at_cap" in posterior.flags) == (name == "one_class_at_the_cap")


def assert_one_class_posterior(posterior, sizes):
    """Kolmogorov's distance, against its 99.9% point."""
    right = posteriors.one_class_masses(posterior.data, sizes).cumsum()
    found = np.searchsorted(np.sort(posterior.draws, axis=None), sizes, "right") / posterior.draws.size
    assert posterior.converged and np.abs(found - right).max() < 1.95 / posterior.ess**0.5


@pytest.mark.parametrize("cap", [1.02, 1.1, 2, 21, None])
def test_one_class_has_its_closed_form_under_any_cap(cap):
    """The tight caps hold N far below what the data would have."""
    data = table_of("one_class_at_the_cap")
    posterior = lf.BayesianClasses(1, cap=cap).fit(data, ess=20_000)
    assert_one_class_posterior(posterior, np.arange(data.n, int((cap or 2000) * data.n) + 1))
    assert ("at_cap" in posterior.flags) == (cap is not None)


@pytest.mark.parametrize("history", [[1, 0, 0], [1, 1, 0]])
def test_a_stratum_of_one_unit_converges(history):
    """Its whole population can have a mean so small that a class of that size would be held still."""
    data = lf.CaptureData.from_arrays([history], [1])
    assert_one_class_posterior(lf.BayesianClasses(1).fit(data, max_iter=20_000), np.arange(1, 22))
    assert lf.BayesianClasses().fit(data, max_iter=20_000).converged


@pytest.mark.parametrize("scale", [1, 100, 1_000_000])
def test_one_class_has_its_closed_form_from_16_units_to_16_million(scale, each_instruction_set):
    data = lf.CaptureData.from_arrays([[0, 1], [1, 0], [1, 1]], np.array([4, 6, 6]) * scale)
    sizes = np.arange(data.n, 21 * data.n + 1) if scale <= 100 else 20 * scale + np.arange(-50_000, 50_000)
    assert_one_class_posterior(lf.BayesianClasses(1).fit(data, ess=2000), sizes)


@pytest.mark.parametrize(
    "model, n_lists", [(lf.BayesianClasses(4), 3), (lf.BayesianClasses(3, (2, 1), cap=1.5), 2)], ids=str
)
def test_data_from_the_prior_gives_uniform_ranks(model, n_lists):
    generator, ranks = np.random.default_rng(0), []
    for seed in range(400):
        N, alpha, data = posteriors.drawn_from_prior(model, n_lists, (15, 150), generator)
        posterior = model.fit(data, ess=100, random_state=seed, n_threads=1)
        rank_of_N = np.mean(posterior.draws < N) + generator.random() * np.mean(posterior.draws == N)
        ranks.append((rank_of_N, np.mean(posterior._sample.parameters.alpha < alpha)))
    for column in np.transpose(ranks):
        assert stats.kstest(column, "uniform").pvalue > 0.001
        assert stats.chisquare(np.histogram(column, 10, (0, 1))[0]).pvalue > 0.001


@pytest.mark.parametrize("n_classes, n_lists", [(1, 2), (2, 5), (7, 3), (10, 8), (13, 40), (24, 4)])
def test_the_density_and_its_gradient(n_classes, n_lists, each_instruction_set):
    """The sizes cross a tile of classes and a block of histories."""
    generator = np.random.default_rng(n_classes)
    histories = np.unique(generator.random((150, n_lists)) < 0.4, axis=0)
    histories = histories[histories.any(axis=1)]
    data = lf.CaptureData.from_arrays(histories, generator.integers(1, 50, len(histories)))
    position, alpha = generator.normal(-1, 2, (1 + n_lists, n_classes)), 0.7
    position[0] += 5
    sampler = Sampler(data.histories, data.counts, n_classes, 1, 1, 1000)
    value, gradient = sampler.log_density(position, alpha)
    assert value == pytest.approx(posteriors.log_density(data, position, alpha), rel=1e-11)
    for direction in generator.normal(size=(8, *position.shape)):
        ahead, behind = (
            posteriors.log_density(data, position + step * direction, alpha) for step in (1e-5, -1e-5)
        )
        assert np.sum(gradient * direction) == pytest.approx((ahead - behind) / 2e-5, rel=1e-6, abs=1e-4)


def test_ten_million_units_in_two_classes():
    generator = np.random.default_rng(1)
    chances = generator.uniform(0.1, 0.3, (2, 5)) * [[1], [2]]
    data = lf.CaptureData.from_arrays(*posteriors.simulated_table(14_000_000, [0.7, 0.3], chances, generator))
    posterior, fit = lf.BayesianClasses().fit(data, ess=400), lf.LogLinear(2).fit(data)
    assert data.n > 10**7 and not posterior.flags
    assert posterior.N == pytest.approx(fit.N, abs=fit.N_se)
    assert np.diff(posterior.confint(0.5)) == pytest.approx(np.diff(fit.confint(0.5)), rel=0.25)


def test_no_chain_keeps_a_large_class_that_is_never_seen():
    """The warm-up can leave one behind, and it would put that chain's N half as high again."""
    generator = np.random.default_rng(0)
    chances = generator.uniform(0.1, 0.3, (2, 5)) * [[1], [2]]
    data = lf.CaptureData.from_arrays(*posteriors.simulated_table(100_000, [0.7, 0.3], chances, generator))
    for seed in range(8):
        draws = lf.BayesianClasses().fit(data, random_state=seed, max_iter=100).draws
        assert np.median(draws, axis=1) == pytest.approx(100_000, rel=0.03)


@pytest.mark.parametrize("n_lists", [40, 100])
def test_many_lists(n_lists):
    """The two classes are far apart, so the missed are nearly those of the hard class's own closed form."""
    generator = np.random.default_rng(2)
    hard, easy = generator.random((600, n_lists)) < 1.5 / n_lists, generator.random((100, n_lists)) < 0.5
    hard = lf.CaptureData.from_arrays(hard[hard.any(axis=1)], np.ones(hard.any(axis=1).sum()))
    posterior = lf.BayesianClasses(5).fit(
        lf.CaptureData.from_arrays(np.vstack([hard.histories, easy])), ess=2000
    )
    sizes = np.arange(hard.n, 2000)
    right = sizes[posteriors.one_class_masses(hard, sizes).cumsum().searchsorted([0.025, 0.5, 0.975])]
    assert posterior.converged
    assert np.quantile(posterior.draws, [0.025, 0.5, 0.975]) == pytest.approx(right + len(easy), abs=4)


def test_odds_whose_product_would_overflow(each_instruction_set):
    posterior = lf.BayesianClasses(3).fit(lf.CaptureData.from_arrays([[1] * 100], [20_000]), ess=100)
    assert posterior.confint() == (20_000, 20_000) and np.isfinite(posterior._sample.parameters.odds).all()


@pytest.mark.parametrize("concentration", [(1e-6, 1e-6), (1e-6, 1e6), (1e6, 1e-6), (1e6, 1e6)])
def test_extreme_priors(concentration):
    """With α near 0 the first class has every unit, and with α huge the last has."""
    data = table_of("tiny_two_classes")
    posterior = lf.BayesianClasses(6, concentration).fit(data)
    assert posterior.converged and np.isfinite(posterior._sample.parameters.log_means).all()
    if concentration != (1e6, 1e6):
        assert_one_class_posterior(posterior, np.arange(data.n, 21 * data.n + 1))


@pytest.mark.parametrize(
    "histories, counts",
    [([[1, 0]], [1]), ([[1, 0, 0]], [500]), ([[1, 0], [0, 1]], [40, 60]), ([[1] * 30], [9000])],
)
def test_tables_that_say_next_to_nothing(histories, counts):
    data = lf.CaptureData.from_arrays(histories, counts)
    posterior = lf.BayesianClasses(1).fit(data)
    assert_one_class_posterior(posterior, np.arange(data.n, 21 * data.n + 1))
    assert "nan" not in posterior.summary() + lf.BayesianClasses().fit(data, ess=100).summary()
