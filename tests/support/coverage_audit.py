"""How often the 95% interval covers, on random problems whose model is right.

`python tests/support/coverage_audit.py 10000 12000` runs those seeds. Tune on seeds below 10,000.
"""

import math
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from simulated import right_model

CUT_OFF = 1.920729410347062
REFUTED_BY = 0.01  # of the log-likelihood


def is_refuted(model, data, fit):
    """Whether 150 other starts, and 40 at each of some N beyond the limits, find one within the cut-off."""
    lower, upper = np.subtract(fit.confint(), data.n)
    beyond = [0, 0.9 * lower] if lower > 0 else []
    beyond += [1.1 * upper + 1, 5 * upper + 5, 1e4 * (upper + data.n)] if upper < math.inf else []
    kind = "conditional" if "unidentified" in fit.flags or fit.N < data.n + 0.5 else "unconditional"

    def best(starts, N=None):
        return model.fit(
            data, kind, N=N, n_init=starts if model.classes > 1 else 1, random_state=1, n_threads=1
        ).loglik

    if not beyond:
        return False
    highest_beyond = max(best(40, data.n + missed) for missed in beyond)
    top = fit.loglik if kind == "unconditional" else -math.inf
    return (
        highest_beyond > top - CUT_OFF + REFUTED_BY
        and highest_beyond > max(top, best(150)) - CUT_OFF + REFUTED_BY
    )


def audit(seed):
    """The groups that the problem's fit is in, and whether its interval covers and is refuted."""
    model, data, N = right_model(seed)
    fit = model.fit(data, n_threads=1)
    lower, upper = fit.confint()
    groups = ["all"] + ["N = n"] * (fit.N < data.n + 0.5)
    if upper < math.inf:
        groups += [f"finite, {name}" for name in [*groups, *(fit.flags or ["no flag"])]]
    groups += ["all, poor_fit"] * ("poor_fit" in fit.flags)
    return groups, lower <= N <= upper, is_refuted(model, data, fit)


if __name__ == "__main__":
    seeds, outcomes = range(*map(int, sys.argv[1:])), defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for seed, (groups, covers, refuted) in zip(seeds, pool.map(audit, seeds, chunksize=20), strict=True):
            if refuted:
                print("refuted:", seed, flush=True)
            for group in groups:
                outcomes[group].append((covers, refuted))
    for group, found in sorted(outcomes.items()):
        covers, refuted = np.sum(found, axis=0)
        print(f"{group:26} {len(found):6} fits, {covers / len(found):7.1%} cover, {refuted} refuted")
