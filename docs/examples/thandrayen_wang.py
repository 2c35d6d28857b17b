"""Thandrayen and Wang's simulation: four lists, N = 500, two classes and a normal covariate.

Prints the results beside those of their section 4. All data is simulated. The study runs twice: with the
class weights as the paper states them, and with them swapped, which comes closer to its figures.
"""

import argparse

import numpy as np
import pandas as pd

import lccr_fast as lf
from lccr_fast.studies import Truth

MODEL = lf.LogLinear(
    2,
    zero_class=True,
    covariates="x",
    covariates_by="both",
    interactions=["y1:y3"],
    interactions_by="both",
    interaction_covariates="x",
)
PARAMS = {
    "class2.membership": np.log(0.8 / 0.2),
    # The two rows of the paper's matrix for class 1: intercepts, then slopes.
    **{f"class1.main.y{j}": value for j, value in enumerate([0.1, -0.5, -0.5, -0.5], 1)},
    "class1.y1:y3": -0.5,
    **{f"class1.y{j}.x": value for j, value in enumerate([-0.5, -0.1, -0.1, -0.1], 1)},
    "class1.y1:y3.x": -0.5,
}
PAPER = {"mean": 502.91, "SD": 14.35, "mean se": 13.79, "diverged, %": 2.9}
DIVERGED = 700  # the paper gives no rule; this is 14 of its standard deviations above the truth


def covariates(N: int, random: np.random.Generator) -> dict[str, np.ndarray]:
    return {"x": random.standard_normal(N)}


def figures(rows: pd.DataFrame) -> dict[str, float]:
    """The mean, SD and mean se are of the replicates that did not diverge. The other figures are of all."""
    kept = rows[(rows["estimate"] <= DIVERGED) & np.isfinite(rows["se"])]
    return {
        "mean": kept["estimate"].mean(),
        "SD": kept["estimate"].std(),
        "mean se": kept["se"].mean(),
        "diverged, %": 100 * (1 - len(kept) / len(rows)),
        "median": rows["estimate"].median(),
        "lower quartile": rows["estimate"].quantile(0.25, interpolation="nearest"),
        "upper quartile": rows["estimate"].quantile(0.75, interpolation="nearest"),
        "median se": rows["se"].median(),
        "flagged, %": 100 * (rows["flags"] != "").mean(),
        "failed, %": 100 * (rows["failure"] != "").mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--search", action="store_true", help="use many starts and not the truth; slow")
    options = parser.parse_args()
    swapped = PARAMS | {"class2.membership": -PARAMS["class2.membership"]}
    study = lf.study(
        {
            "as stated": Truth(MODEL, PARAMS, lists=4, covariates=covariates),
            "weights swapped": Truth(MODEL, swapped, lists=4, covariates=covariates),
        },
        500,
        start=None if options.search else "truth",
        likelihood="conditional",
        information="empirical",
        profile="coverage",
        replicates=options.replicates,
    )
    ours = {name: figures(rows) for name, rows in study.replicates.groupby("truth", sort=False)}
    for row in study.summary().itertuples():
        ours[row.truth][f"{row.interval} coverage, %"] = 100 * row.coverage
    print(pd.DataFrame({"paper": PAPER, **ours}).to_string(float_format="{:.2f}".format, na_rep=""))


if __name__ == "__main__":
    main()
