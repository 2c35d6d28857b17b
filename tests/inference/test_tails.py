"""With sparse levels, the profile above the estimate has a branch for each, even with one class."""

import numpy as np
import pytest
from scipy import stats

import lccr_fast as lf


def sparse_regions(seed, n_regions):
    rng = np.random.default_rng(seed)
    region = rng.integers(n_regions, size=30 * n_regions)
    histories = rng.random((len(region), 3)) < 0.3
    seen = histories.any(axis=1)
    return lf.CaptureData.from_arrays(histories[seen], covariates={"region": region[seen]})


def deviance_with_a_start_for_each_level(fit, N):
    starts = [fit.params - 3 * (fit.params.index == name) for name in fit.params.index[3:]]
    starts.append(fit.params + np.where(fit.params.index.str.startswith("main"), -3, 3))
    highest = max(fit.model.fit(fit.data, fit.likelihood, N=N, start=start).loglik for start in starts)
    return 2 * (fit.loglik - highest)


@pytest.mark.parametrize("constraints", [None, "main.y1 = main.y2"])
@pytest.mark.parametrize(("seed", "n_regions"), [(177, 14), (247, 14), (107, 6)])
def test_the_upper_limit_is_that_of_the_highest_branch(seed, n_regions, constraints):
    model = lf.LogLinear(covariates="C(region)", constraints=constraints)
    fit = model.fit(sparse_regions(seed, n_regions), "conditional")
    upper, cut_off = fit.confint()[1], pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    assert deviance_with_a_start_for_each_level(fit, upper) == cut_off
    assert fit.profile([upper])["deviance"].item() == cut_off
