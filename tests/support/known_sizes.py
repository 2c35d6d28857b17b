"""Scores methods where the size is known: `python tests/support/known_sizes.py`. It needs ../shared.

The units on one list of a real table are a population of known size, which the other lists see in part.
"""

import numpy as np
import pandas as pd
from paths import SHARED

import lccr_fast as lf

MIN_SEEN, MIN_LISTS = 30, 3
CAP = 100  # times n: where the interval score cuts an upper limit, so that an infinite one can be scored


def tables():
    folder = SHARED / "data" / "outside"
    yield "meningitis", lf.datasets.meningitis()
    for name in ("ukdat", "ned", "kosovo", "Diabetes", "hiv"):
        yield name, lf.read(folder / f"{name}.csv")
    cells = pd.read_csv(folder / "ScotPWID.csv").query("y > 0")
    lists = ["S1", "S2", "S3", "S4"]
    yield "ScotPWID", lf.CaptureData.from_arrays((cells[lists] == "obs").to_numpy(), cells["y"], lists=lists)


def problems():
    for name, table in tables():
        for j, label in enumerate(table.lists):
            members, others = table.histories[:, j] == 1, np.delete(table.histories, j, axis=1)
            seen = members & others.any(axis=1) & (table.counts > 0)
            histories = others[seen][:, others[seen].any(axis=0)]
            if table.counts[seen].sum() >= MIN_SEEN and (n_lists := histories.shape[1]) >= MIN_LISTS:
                # Numbered lists would be taken for occasions.
                data = lf.CaptureData.from_arrays(
                    histories, table.counts[seen], lists=list("ABCDE"[:n_lists])
                )
                yield f"{name}, {label}", data, int(table.counts[members].sum())


def answers(data):
    choice, independent = lf.select(data), lf.LogLinear().fit(data)
    results = {"average": choice, "best": choice.best, "independent": independent}
    results["two classes"] = lf.LogLinear(2).fit(data)
    results["Bayesian"] = lf.BayesianClasses().fit(data)
    bound = independent.chao()
    figures = {method: (result.N, *result.confint()) for method, result in results.items()}
    return figures | {"Chao": (bound.N, bound.lower, bound.upper)}


def scores(rows):
    truth, N, lower, upper = (np.log(rows[name]) for name in ("truth", "N", "lower", "upper"))
    low, high = (np.minimum(limit, np.log(CAP * rows["n"])) for limit in (lower, upper))
    outside = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return pd.Series(
        {
            "covers": truth.between(lower, upper).sum(),
            "truth above": (truth > upper).sum(),
            "truth below": (truth < lower).sum(),
            "error": (N - truth).abs().median(),
            "upper / lower": (rows["upper"] / rows["lower"]).median(),
            "no upper limit": np.isinf(upper).sum(),
            "score": (high - low + 2 / 0.05 * outside).mean(),
        }
    )


if __name__ == "__main__":
    results = pd.DataFrame(
        [
            (name, len(data.lists), data.n, truth, method, *figures)
            for name, data, truth in problems()
            for method, figures in answers(data).items()
        ],
        columns=["problem", "lists", "n", "truth", "method", "N", "lower", "upper"],
    )
    print(results.query("method in ('average', 'best', 'Bayesian')").round().to_string(index=False))
    print(results.groupby("method", sort=False).apply(scores).round(2).to_string())
