"""Prints the table of docs/registers.md: each coverage beside a shortcut's. All data is simulated."""

import argparse

import numpy as np
from scipy.special import expit

import lccr_fast as lf

N, LOGITS = 20_000, np.array([-1.0, -1.5, -0.5, -2.0])


def register(rng, shifts):
    """The histories and groups of the units seen, where group g has `shifts[g]` added to every logit."""
    group = rng.integers(len(shifts), size=N)
    histories = rng.random((N, len(LOGITS))) < expit(LOGITS + np.take(shifts, group)[:, None])
    seen = histories.any(axis=1)
    return histories[seen], group[seen]


def answer(fit):
    return fit.N, *fit.confint()


def absent_lists(rng):
    """The last two lists do not operate in the second of two periods."""
    period, histories = rng.integers(2, size=N), rng.random((N, len(LOGITS))) < expit(LOGITS)
    histories[period == 1, 2:] = False
    histories, period = histories[seen := histories.any(axis=1)], period[seen]
    absent, model = np.outer(period, [0, 0, 1, 1]), lf.LogLinear()
    masked, as_zero = (lf.CaptureData.from_arrays(histories, absent=mask) for mask in (absent, None))
    return answer(model.fit(masked)), answer(model.fit(as_zero)), N


def losses(rng):
    """A fifth of the captures end in a loss."""
    histories, _ = register(rng, [0])
    lost = histories & (rng.random(histories.shape) < 0.2)
    histories &= lost.cumsum(axis=1) - lost == 0
    masked, as_zero = (
        lf.CaptureData.from_arrays(histories, removed=mask) for mask in (lost.any(axis=1), None)
    )
    return answer(lf.Logit().fit(masked)), answer(lf.Logit().fit(as_zero)), N


def fits_with_gaps(rng, z, x):
    """With the gaps estimated, and with their units dropped. Only the first two lists record z."""
    histories = rng.random((N, len(LOGITS))) < expit(LOGITS + (0.6 * (z - 1) + 0.4 * x)[:, None])
    covariates = {"z": np.where(histories[:, :2].any(axis=1), z, np.nan), "x": x}
    seen, model = histories.any(axis=1), lf.LogLinear(covariates="z + x")
    data = lf.CaptureData.from_arrays(histories[seen], covariates={k: v[seen] for k, v in covariates.items()})
    return model.fit(data, gaps="estimate"), model.fit(data.subset(~np.isnan(data.covariates["z"])))


def three_levels(rng, x):
    return (x + rng.logistic(size=(2, N)) > 0).sum(axis=0)


def category(rng):
    x = rng.integers(2, size=N) - 0.5
    return *map(answer, fits_with_gaps(rng, three_levels(rng, x), x)), N


def category_beside_a_number(rng):
    x = rng.normal(size=N)
    return *map(answer, fits_with_gaps(rng, three_levels(rng, x), x)), N


def number(rng):
    x = rng.integers(2, size=N) - 0.5
    return *map(answer, fits_with_gaps(rng, rng.normal(1 + 0.5 * x), x)), N


def level(rng):
    x = rng.integers(2, size=N) - 0.5
    fits = fits_with_gaps(rng, z := three_levels(rng, x), x)
    return *(fit.population("z").loc[0, ["N", "lower", "upper"]] for fit in fits), np.sum(z == 0)


def strata(rng):
    histories, region = register(rng, np.linspace(-1, 1, 10))
    data = lf.CaptureData.from_arrays(histories, covariates={"region": region})
    total, merged = lf.by_stratum(data, "region", lf.LogLinear(), n_threads=1), lf.LogLinear().fit(data)
    return answer(total), answer(merged), N


def imputations(rng):
    """Half of the units lack their group, which is drawn given the history, from its posterior."""
    histories, group = register(rng, [-0.8, 0.8])
    is_known, cell = rng.random(len(group)) < 0.5, histories @ 2 ** np.arange(len(LOGITS))
    zeros, ones = (np.bincount(cell[is_known & (group == g)], minlength=16) for g in (0, 1))
    fits = []
    for _ in range(20):
        drawn = rng.random(len(group)) < rng.beta(ones + 0.5, zeros + 0.5)[cell]
        data = lf.CaptureData.from_arrays(histories, covariates={"g": np.where(is_known, group, drawn)})
        fits.append(lf.LogLinear(covariates="g").fit(data))
    return answer(lf.pool(fits, n_threads=1)), answer(fits[0]), N


def completeness(rng):
    fit = lf.LogLinear().fit(lf.CaptureData.from_arrays(register(rng, [-1.5])[0]))
    seen, share, _, lower, upper = fit.completeness().loc["y3"]
    margin = 1.96 * np.sqrt(share * (1 - share) / fit.N)
    return (share, lower, upper), (share, share - margin, share + margin), seen / N


STUDIES = {
    "Two lists absent for half | `absent` | read as 0": absent_lists,
    "A fifth of captures lost | `removed` | read as 0": losses,
    "A category on two lists | `gaps` | units dropped": category,
    "The same beside a continuous covariate | `gaps` | units dropped": category_beside_a_number,
    "A continuous covariate on two lists | `gaps` | units dropped": number,
    "The size of one level of that category | `population` | units dropped": level,
    "Ten unequal regions | `by_stratum` | one fit to all": strata,
    "A group that is imputed 20 times | `pool` | one imputation": imputations,
    "One list's completeness | `completeness` | binomial, as if N were known": completeness,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    replicates = parser.parse_args().replicates
    print("| Case | Method | Shortcut | Bias | Covers | Shortcut's bias | Shortcut covers |")
    print("|---|---|---|--:|--:|--:|--:|")
    for name, study in STUDIES.items():
        *methods, truth = zip(
            *(study(np.random.default_rng(seed)) for seed in range(replicates)), strict=True
        )
        cells = []
        for point, lower, upper in map(np.transpose, methods):
            covers = np.mean((lower <= truth) & (truth <= upper))
            cells += [f"{100 * np.median(point / truth - 1):+.1f}%", f"{covers:.1%}"]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
