"""Default fits of random small problems against brute force: `python tests/support/search_audit.py 300`."""

import sys
from collections import Counter

import numpy as np
from simulated import small_problem

CUT_OFF = 1.920729410347062


def audit(seed):
    """Is the fit the best of 200 starts, and its interval that of a profile with 60 starts a point?"""
    model, data = small_problem(seed)
    fit = model.fit(data, n_threads=1)
    best = model.fit(data, n_init=200, random_state=seed + 1, n_threads=1).loglik
    kind, top = "unconditional", max(best, fit.loglik)
    if "unidentified" in fit.flags or fit.N < data.n + 0.5:
        kind, top = "conditional", model.fit(data, "conditional", n_init=200, n_threads=1).loglik

    def excess(missed):
        held = model.fit(data, kind, N=data.n + missed, n_init=60, random_state=seed + 2, n_threads=1)
        return held.loglik - top + CUT_OFF

    lower, upper = np.subtract(fit.confint(), data.n)
    ends = [end for end in (lower, upper) if 0 < end < np.inf]
    outside = [0, lower / 2, 0.9 * lower] * bool(lower) + [
        k * upper for k in (1.1, 2, 10, 1000) if upper < np.inf
    ]
    on_cut_off = [excess(end) for end in ends]
    return {
        "best maximum": fit.loglik > best - 1e-6,
        # A lower value only means that the 60 starts missed the branch that the interval followed.
        "interval": max([*on_cut_off, *map(excess, outside)], default=0) < 1e-3,
        "ends confirmed": min(on_cut_off, default=0) > -1e-3,
        "converged": fit.converged,
    }


if __name__ == "__main__":
    totals = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        outcome = audit(seed)
        totals.update(problems=1, **outcome)
        if not all(outcome.values()):
            print(seed, "failed:", [name for name, passed in outcome.items() if not passed], flush=True)
    print(dict(totals))
