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


def strata(rng):
    histories, region = register(rng, np.linspace(-1, 1, 10))
    data = lf.CaptureData.from_arrays(histories, covariates={"region": region})
    total, merged = lf.by_stratum(data, "region", lf.LogLinear(), n_threads=1), lf.LogLinear().fit(data)
    return (total.N, *total.confint()), (merged.N, *merged.confint()), N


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
    pooled = lf.pool(fits, n_threads=1)
    return (pooled.N, *pooled.confint()), (fits[0].N, *fits[0].confint()), N


def completeness(rng):
    fit = lf.LogLinear().fit(lf.CaptureData.from_arrays(register(rng, [-1.5])[0]))
    seen, share, _, lower, upper = fit.completeness().loc["y3"]
    margin = 1.96 * np.sqrt(share * (1 - share) / fit.N)
    return (share, lower, upper), (share, share - margin, share + margin), seen / N


STUDIES = {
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
