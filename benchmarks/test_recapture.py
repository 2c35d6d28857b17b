"""`LBRecap_all` on the great copper butterflies, against the recorded answers and times of BBRecapture."""

import json

from pytest import approx

from .our_side import GREAT_COPPER, lbrecap_all
from .table import Row
from .timing import duration, race

R_ANSWERS = GREAT_COPPER.parents[2] / "reference/lbrecap.jsonl"
R_ARGUMENTS = {
    **{name: {"mod": name} for name in ("M0", "Mb", "Mt")},
    "Mc1": {"mod": "Mc", "markov.ord": 1},
    "Mc1b": {"mod": "Mcb", "markov.ord": 1},
    "Mc2": {"mod": "Mc", "markov.ord": 2, "mbc.function": "markov"},
    "Mc2b": {"mod": "Mcb", "markov.ord": 2, "mbc.function": "markov"},
    "Mlogistic": {"mod": "linear.logistic", "mbc.function": "standard"},
    **{
        f"Mlogistic.{z}": {"mod": "linear.logistic", "mbc.function": z}
        for z in ("counts", "integer", "counts.integer")
    },
}


def test_lbrecap_all_on_greatcopper(benchmark, report, inputs):
    ours = lbrecap_all(inputs)
    race(benchmark, ours)
    cases = map(json.loads, R_ANSWERS.read_text().splitlines())
    cases = [case for case in cases if case["data"] == GREAT_COPPER.name]
    assert sorted(ours.answer["Model"]) == sorted(R_ARGUMENTS)
    r_seconds = 0
    for row in ours.answer.itertuples():
        (case,) = (case for case in cases if case["args"] == R_ARGUMENTS[row.Model])
        assert (row.Nhat, row.Ninf, row.Nsup) == (case["N.hat"], *case["CI"])
        assert case["AIC"] == approx(row.AIC, abs=1e-5)
        r_seconds += case["seconds"]
    work = f"`LBRecap_all` on the great copper, {len(R_ARGUMENTS)} models"
    against = f"BBRecapture, recorded on another machine: {duration(r_seconds)}"
    report(Row(work, duration(ours.seconds), against, ours.seconds, at_most=1, unit=" s"))
