"""The Bayesian model on the command line gives what it gives in Python."""

import csv
import io
import json
from pathlib import Path

import pandas as pd
import pytest

import lccr_fast as lf
from lccr_fast.studies import Truth

MICE = lf.datasets.deermice()
QUICK = "--model bayes --classes 2 --ess 200"
MODEL = lf.BayesianClasses(2)

pytestmark = pytest.mark.filterwarnings("ignore:.*say little of their own spread")


def numbers(record):
    return [float(record[key]) for key in ("n", "N", "N_se", "lower", "upper")]


def expected(result, level=0.95):
    return [result.n, result.N, result.N_se, *result.confint(level)]


def test_every_form_has_the_posterior(run):
    posterior = lf.BayesianClasses(3, (1, 2), cap=None).fit(MICE, ess=300, random_state=5)
    command = "fit deermice --model Bayes --classes 3 --concentration 1 2 --no-cap --ess 300 --random-state 5"
    assert run(command) == posterior.summary() + "\n"
    record = json.loads(run(f"{command} --level 0.8 --json"))
    (row,) = csv.DictReader(io.StringIO(run(f"{command} --level 0.8 --csv")))
    assert numbers(record) == numbers(row) == expected(posterior, 0.8)
    assert (record["rhat"], record["ess"], record["flags"]) == (posterior.rhat, posterior.ess, [])
    assert record["interval_method"] == "credible"
    assert record["upper_rests_on_prior"] is True
    assert record["model"] == {"model": "bayes", "classes": 3, "concentration": [1, 2], "cap": None}


def test_files_are_written_and_advice_names_flags(run):
    pytest.importorskip("matplotlib")
    text = run(f"fit deermice {QUICK} --cap 1.05 --max-iter 9 --save p.json --report p.html --plot p.svg")
    for words in (text, Path("p.html").read_text("utf-8")):
        assert "--no-cap" in words
        assert "--max-iter" in words
    assert "<svg" in Path("p.svg").read_text("utf-8")
    assert run("fit --load p.json") == text
    assert lf.load("p.json").flags >= {"at_cap", "not_converged"}
    assert "--ess has no place with --load" in run("fit --load p.json --ess 9", 1)
    assert "--interval has no place with a posterior" in run("fit --load p.json --interval wald", 1)
    assert "--by-stratum" in run("fit --load p.json --by sex", 1)
    assert "--fit-models bayes" in run("study --load p.json", 1)


def test_strata_and_replicates(run):
    record = json.loads(run(f"fit deermice {QUICK} --by-stratum sex --json"))
    assert numbers(record) == expected(lf.by_stratum(MICE, "sex", MODEL, ess=200))
    assert (record["interval_method"], record["upper_rests_on_prior"]) == ("credible", True)
    frame = MICE.to_frame()[[*MICE.lists, "sex"]]
    pd.concat([frame.assign(draw=1), frame[3:].assign(draw=2)]).to_csv("long.csv", index=False)
    data, command = (
        lf.read("long.csv", lists=MICE.lists),
        f"fit long.csv --lists {' '.join(MICE.lists)} {QUICK}",
    )
    pooled = lf.pool(lf.by_stratum(data, "draw", MODEL, ess=200).fits)
    assert numbers(json.loads(run(f"{command} --by-replicate draw --json"))) == expected(pooled)
    pooled = lf.pool([lf.by_stratum(each, "sex", MODEL, ess=200) for each in data.split("draw").values()])
    record = json.loads(run(f"{command} --by-replicate draw --by-stratum sex --json"))
    assert numbers(record) == expected(pooled)


@pytest.mark.parametrize("combine", [lf.total, lf.pool])
def test_saved_posteriors_are_combined(run, combine):
    posteriors = [MODEL.fit(part, ess=200) for part in MICE.split("sex").values()]
    for name, posterior in zip("ab", posteriors, strict=True):
        posterior.save(name)
    lf.LogLinear().fit(posteriors[1].data).save("c")
    assert numbers(json.loads(run(f"{combine.__name__} a b --json"))) == expected(combine(posteriors))
    assert json.loads(run(f"{combine.__name__} a c --json"))["interval_method"] == "mixed"


def test_a_study(run):
    options = "--replicates 3 --ess 100 --bayes-classes 2 --cap 9"
    truth, model = Truth(lf.LogLinear(), [0, 0, -1], lists=3), MODEL.replace(cap=9)
    study = lf.study(truth, 99, [truth.model, model], replicates=3, ess=100)
    assert (
        run(f"study --lists 3 --params 0 0 -1 --size 99 --fit-models truth bayes {options}") == f"{study}\n"
    )
    study = lf.study(lf.LogLinear().fit(MICE, "conditional"), models=model, replicates=3, ess=100)
    assert run(f"study deermice --likelihood conditional --fit-models bayes {options}") == f"{study}\n"


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("fit deermice --model bayes --covariates sex", "no --covariates: covariates come in through strata"),
        (
            "fit deermice --model bayes --membership sex",
            "by itself with --by-stratum, or use --model loglinear",
        ),
        ("fit deermice --model bayes --by sex", "--model bayes has no --by:"),
        ("fit deermice --model bayes --main same", "--main has no place with --model bayes"),
        ("fit deermice --model bayes --likelihood conditional", "--likelihood has no place"),
        ("fit deermice --model bayes --fixed-size 50", "--fixed-size has no place"),
        ("fit deermice --model bayes --cap 1", "--no-cap lifts it"),
        ("fit deermice --model bayes --concentration 0 1", "--concentration must be"),
        ("fit deermice --model bayes --ess 0", "--ess must be"),
        ("fit deermice --no-cap", "--no-cap needs --model bayes"),
        ("fit deermice --ess 100 --by-stratum sex", "--ess needs --model bayes"),
        ("study deermice --cap 5", "--cap needs --fit-models bayes"),
        ("study deermice --fit-models bayes --profile none", "--profile has no place"),
        ("study deermice --model bayes --ess 100", "add --fit-models bayes"),
        ("simulate deermice --model bayes", "draw from a loglinear or logit model"),
    ],
)
def test_flags_that_have_no_place(run, command, words):
    assert words in run(command, 1)
