"""Prints the tables of docs/coverage.md: how often the intervals cover. All data is simulated."""

import argparse

import pandas as pd

import lccr_fast as lf
from lccr_fast.studies import Study


def table(study: Study) -> str:
    """A Markdown row for each N and likelihood."""
    lines = [
        "| N | Likelihood | Profile | Too low | Too high | Log-normal | Wald | Median bias | Median width "
        "| Open | Flagged | Failed |",
        "|--:|---|" + "--:|" * 10,
    ]
    for (N, likelihood), rows in study.summary().groupby(["N", "likelihood"], sort=False):
        by_interval: pd.DataFrame = rows.set_index("interval")
        profile, coverage = by_interval.loc["profile"], 100 * by_interval["coverage"]
        lines.append(
            f"| {N:,} | {likelihood} | {coverage['profile']:.1f} ± {100 * profile.coverage_mcse:.1f} "
            f"| {100 * profile.too_low:.1f} | {100 * profile.too_high:.1f} | {coverage['lognormal']:.1f} "
            f"| {coverage['wald']:.1f} | {profile.median_bias:,.1f} | {profile.median_width:,.0f} "
            f"| {100 * profile.open_ended:.1f} | {profile.flagged:,} | {profile.failed:,} |"
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=5000)
    replicates = parser.parse_args().replicates

    registers = lf.LogLinear(2).fit(lf.datasets.meningitis())
    trapping = lf.Logit(main="same", behaviour="ever", covariates="sex").fit(lf.datasets.deermice())
    for title, truth, sizes, within in [
        ("Log-linear model with two classes", registers, [200, 1000, 20_000], None),
        ("Behavioural model", trapping, [40, 400, 10_000], None),
        ("A sub-population", trapping, [40, 400, 10_000], {"sex": 1}),
    ]:
        likelihoods = ["unconditional", "conditional"]
        study = lf.study(truth, sizes, likelihood=likelihoods, within=within, replicates=replicates)
        print(f"## {title}\n\n{table(study)}\n", flush=True)


if __name__ == "__main__":
    main()
