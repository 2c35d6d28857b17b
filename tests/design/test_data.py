"""Formulas, merging and strata, the options' stored form, and what the design layer refuses."""

import json
import pickle
import subprocess
import sys
import tracemalloc
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import log_probabilities
from paths import ROOT
from test_models import chain, check, records

from lccr_fast import behaviour as bh
from lccr_fast import datasets
from lccr_fast.data import CaptureData
from lccr_fast.design import LogitSpec, LogLinearSpec, bind
from lccr_fast.design.merging import merge
from lccr_fast.errors import InputError, LimitError
from lccr_fast.storage.model_records import spec_from_dict


def survey(n=60):
    base, rng = records(n=n), np.random.default_rng(3)
    x = base.covariates["x"]
    extra = {
        "region": rng.choice(["north", "east", "south"], n),
        "year": rng.integers(2001, 2004, n),
        "body mass (g)": rng.uniform(1, 9, n),
        "age.group": rng.integers(0, 200, n).astype(np.uint8),
        "class": rng.random(n) < 0.5,
        "twice": 2 * x + 1,
        "one": np.ones(n),
        "gap": np.where(np.arange(n) == 7, np.nan, x),
    }
    return CaptureData.from_arrays(base.histories, covariates={**base.covariates, **extra})


FORMULAS = {
    "region": lambda c: {f"region[T.{k}]": c["region"] == k for k in ("north", "south")},
    "C(year)": lambda c: {f"C(year)[T.{k}]": c["year"] == k for k in (2002, 2003)},
    "`body mass (g)` + class": lambda c: {k: c[k] for k in ("body mass (g)", "class")},
    "age.group": lambda c: {"age.group": c["age.group"]},
    "I(`age.group` * 2)": lambda c: {"I(`age.group` * 2)": c["age.group"] * 2.0},
    "np.log(`body mass (g)`)": lambda c: {"np.log(`body mass (g)`)": np.log(c["body mass (g)"])},
    "x * v": lambda c: {"x": c["x"], "v": c["v"], "x:v": c["x"][:, None] * c["v"]},
    "center(x)": lambda c: {"center(x)": c["x"] - c["x"].mean()},
    "I(region == 'east')": lambda c: {"I(region == 'east')": c["region"] == "east"},
    "C(Q('class'))": lambda c: {"C(Q('class'))[T.True]": c["class"]},
    "1": lambda c: {},
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_formulas_give_their_columns_and_keep_them_for_new_data(formula):
    data = survey()
    columns = {
        name: np.reshape(x, (60, -1)) * np.ones(4) for name, x in FORMULAS[formula](data.covariates).items()
    }

    def probability(b, y, i, _):
        return chain(y, lambda p: b["main"] + sum(b[name] * x[i, len(p)] for name, x in columns.items()))

    design = check(LogitSpec(main="same", covariates=formula), data, probability)
    assert design.names == ("main", *columns)
    design, theta = pickle.loads(pickle.dumps(design)), np.linspace(-1, 1, design.n_free)
    new = design.rows_for({k: np.asarray(x[5:7]) for k, x in data.covariates.items()}, data.histories[5:7])
    expected = log_probabilities(design.table, design.rows, theta)[design.row_of_record[5:7]]
    assert log_probabilities(design.table, new, theta) == pytest.approx(expected)


def test_transforms_see_units_however_the_rows_are_grouped():
    base, counts = records(n=20), np.arange(20)
    x = base.covariates["x"]
    grouped = CaptureData.from_arrays(base.histories, counts, {"x": x})
    single = CaptureData.from_arrays(base.histories.repeat(counts, 0), None, {"x": x.repeat(counts)})
    designs = [bind(LogitSpec(covariates="scale(x)"), data) for data in (grouped, single)]
    values = [design.rows_for({"x": [1.0]}).columns[0][0] for design in designs]
    assert values == pytest.approx([(1 - x.repeat(counts).mean()) / x.repeat(counts).std(ddof=1)] * 2)


def test_a_statistic_is_over_the_units_or_refused():
    x, histories = np.array([0.0, 0, 0, 0, 1, 2, 3]), np.ones((7, 2))
    spec = LogitSpec(covariates="I(x > x.median())")
    design = bind(spec, CaptureData.from_arrays(histories, None, {"x": x}))
    assert design.rows.columns[0].tolist() == (x > 0).tolist()
    with pytest.raises(InputError, match="rows with counts"):
        bind(spec, CaptureData.from_arrays(histories[3:], [4, 1, 1, 1], {"x": x[3:]}))


def test_new_data_is_checked():
    design = bind(LogitSpec(covariates="region + x"), survey())
    for covariates, message in [
        ({"x": [1.0]}, "'region'"),
        ({"x": [1.0], "region": ["west"]}, "west"),
        ({"x": ["a"], "region": ["east"]}, "'x' must hold a number"),
        ({"x": [np.inf], "region": ["east"]}, "'x' is missing or infinite in row 0"),
        ({"x": 1.0, "region": "east"}, "a value for each row"),
    ]:
        with pytest.raises(InputError, match=message):
            design.rows_for(covariates)
    reordered = pd.Categorical(["north"], categories=["south", "north", "east"])
    assert [x[0] for x in design.rows_for(pd.DataFrame({"x": [2], "region": reordered})).columns] == [1, 0, 2]
    with pytest.raises(InputError, match="depends on the other rows"):
        bind(LogitSpec(covariates="I(x - x.mean())"), survey()).rows_for({"x": [1.0]})


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 999),
    n=st.sampled_from([30, 700, 6000]),
    n_lists=st.sampled_from([2, 5, 64, 70]),
    dtype=st.sampled_from(["f8", "f4", "i8", "i2", "i1", "u4", ">f8"]),
    levels=st.sampled_from([3, 60]),
)
def test_merged_rows_are_the_sorted_tally(seed, n, n_lists, dtype, levels):
    rng = np.random.default_rng(seed)
    y = np.asfortranarray(records(n_lists, 6, seed).histories[rng.integers(6, size=n)])
    x, counts = (rng.integers(-levels, levels, n) * 1.5).astype(int).astype(dtype), rng.integers(1, 5, n)
    design = bind(LogitSpec(covariates="x"), CaptureData.from_arrays(y, counts, {"x": x}))
    keys = [(float(value), *history) for value, history in zip(x, y.tolist(), strict=True)]
    tally = Counter(key for key, count in zip(keys, counts, strict=True) for _ in range(count))
    rows, strata = design.rows, design.strata
    found = list(map(tuple, np.column_stack([rows.columns[0], rows.histories]).tolist()))
    assert list(zip(found, rows.counts, strict=True)) == sorted(tally.items())
    assert [found[row] for row in design.row_of_record] == keys
    assert [found[row] for row in design.row_of_record] == keys
    assert strata.covariates["x"].tolist() == np.unique(x).tolist()
    assert strata.counts.tolist() == [counts[x == value].sum() for value in np.unique(x)]
    assert np.array_equal(strata.covariates["x"][strata.of_row], rows.columns[0])


def test_wide_keys_that_differ_in_one_place_each_are_sorted():
    cells = np.random.default_rng(0).permutation(np.eye(3000, dtype=np.uint8))
    assert np.array_equal(merge(list(cells.T), None).of_record, 2999 - cells.argmax(1))


def test_many_groups_are_sorted_as_numpy_sorts_them():
    rng = np.random.default_rng(0)
    pool = rng.normal(size=(20_000, 2)).round(2) * 10.0 ** rng.integers(-9, 9, (20_000, 1))
    cells = pool[rng.integers(len(pool), size=60_000)]
    _, first, inverse, counts = np.unique(cells, True, True, True, axis=0)
    for found, expected in zip(merge(list(cells.T), None), (inverse.ravel(), first, counts), strict=True):
        assert np.array_equal(found, expected)


def test_distinct_records_are_not_copied():
    data, spec = records(5, 400_000), LogLinearSpec(2, membership="x + w", covariates="x + w")
    tracemalloc.start()
    design = bind(spec, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * 400_000
    assert design.row_of_record is None and design.table.spec.n_columns == 2
    assert np.shares_memory(design.rows.columns[0], data.covariates["x"])
    assert len(design.strata.counts) == 400_000


@pytest.mark.parametrize("options", [{}, {"behaviour": "count"}])
def test_models_without_covariates_share_a_table(options):
    first, second = (bind(LogitSpec(2, **options), records(seed=seed)) for seed in (1, 2))
    assert first.table is second.table


def test_plain_models_import_nothing_heavy():
    script = (
        "import sys; from lccr_fast.data import CaptureData; from lccr_fast.design import *\n"
        "data = CaptureData.from_arrays([[1, 0], [1, 1], [0, 1]], covariates={'x': [1.0, 2.0, 4.0]})\n"
        "bind(LogitSpec(2, behaviour='ever'), data); bind(LogLinearSpec(covariates='x'), data)\n"
        "print(sys.modules.keys() & {'pandas', 'formulaic', 'scipy'})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip() == "set()"


def test_names_come_in_the_order_of_r():
    spec = LogLinearSpec(2, main="rasch", interactions=["HSS:NDS"], interactions_by="both")
    assert bind(spec, datasets.meningitis()).names == (
        *("class2.membership", "class2.shift", "main.HSS", "main.NDS", "main.LIS", "main.HIS"),
        *("class1.HSS:NDS", "class2.HSS:NDS"),
    )


def test_a_fixed_slope_may_be_collinear():
    assert bind(LogitSpec(covariates="x + twice", fixed={"twice": 1}), survey()).n_free == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "x + w + twice"}, "'twice' is collinear with 'x';"),
        ({"classes": 2, "membership": "one"}, "membership, 'one' is constant"),
        ({"classes": 2, "membership": "v"}, "cannot use 'v'"),
        ({"covariates": "gap"}, "'gap' is missing in row 7"),
        ({"covariates": "np.log(w)"}, r"'np.log\(w\)' is not a finite number in row \d"),
        ({"covariates": "regoin"}, "'regoin', which is not a covariate"),
        ({"covariates": "body mass"}, "backticks"),
        ({"covariates": "x - 1"}, "intercept"),
        ({"covariates": "w ~ x"}, "right-hand side"),
        ({"covariates": "print(x)"}, "cannot use 'print'"),
        ({"covariates": "I(x.to_list())"}, "cannot use 'to_list'"),
        ({"covariates": "np.load(x)"}, "cannot use 'load'"),
        ({"covariates": "t", "occasion_covariates": {"t": [1, 2, 3, 4]}}, "'t' differs only between lists"),
        ({"covariates": "t", "occasion_covariates": {"t": [1, 2]}}, "2 values for 4 lists"),
        (
            {"constraints": "main.y1 = main.y2", "fixed": {"main.y1": 0, "main.y2": 1}},
            "main.y2 = 1' contradict",
        ),
        ({"constraints": "main.y1 * main.y2 = 1"}, "not a linear equation"),
        ({"constraints": "main.y9 = 1"}, "'main.y9', which is not a coefficient"),
        ({"behaviour": lambda past: 1 / len(past)}, r"failed on the past \(\)"),
        ({"behaviour": bh.lag(4)}, "the same for every past"),
        ({"main": bh.tied([["0", "0000"]])}, "'0000' is too long"),
        ({"main": "Rasch"}, "main must be one of"),
        ({"classes": 0}, "classes"),
    ],
)
def test_bad_models_are_named(options, message):
    with pytest.raises(InputError, match=message):
        bind(LogitSpec(**options), survey())


def test_limits():
    wide, long = records(60), records(n=6000)
    for attempt, message in [
        (lambda: LogitSpec(101), "classes"),
        (lambda: LogitSpec(random_intercept=True, nodes=1001), "nodes"),
        (lambda: bind(LogitSpec(100), wide), "coefficients"),
        (lambda: bind(LogitSpec(main=bh.tied()), wide), "occasions"),
        (lambda: bind(LogitSpec(main=bh.markov(40)), wide), "coefficients"),
        (lambda: bind(LogitSpec(covariates="C(x)"), long), r"'C\(x\)'"),
        (lambda: bind(LogLinearSpec(interactions=[f"y{j}:y{j + 1}" for j in range(1, 21)]), wide), "group"),
    ]:
        with pytest.raises(LimitError, match=message):
            attempt()


@pytest.mark.parametrize(
    "spec",
    [
        LogLinearSpec(2, interactions=["a:b"], interactions_by=None, fixed={"a:b": 1}, constraints="x = w"),
        LogitSpec(
            3,
            main=bh.tied([["", "0"]]),
            support="sum",
            covariates="t",
            occasion_covariates={"t": ["a", "b"]},
        ),
        LogitSpec(
            behaviour=["ever", bh.cut(bh.memory(2), 0.5), bh.crossed("repeat", bh.markov(2, ever=True))]
        ),
        LogitSpec(main=bh.partition({"z": [""], "a": ["1"]}), behaviour=bh.subjective("z", [0, 1])),
    ],
)
def test_stored_and_printed_models_come_back(spec):
    stored = spec_from_dict(json.loads(json.dumps(spec.to_dict(), sort_keys=True)))
    assert stored == spec and hash(stored) == hash(spec)
    assert eval(repr(spec), {**vars(bh), "LogitSpec": LogitSpec, "LogLinearSpec": LogLinearSpec}) == spec
    assert spec.replace(classes=5).classes == 5 != spec.classes


def test_a_function_is_stored_by_name_only():
    stored = spec_from_dict(LogitSpec(behaviour=sum).to_dict())
    with pytest.raises(InputError, match="only the name of its function 'sum'"):
        bind(stored, records())
    with pytest.raises(InputError, match="newer"):
        spec_from_dict({"version": 2, "model": "logit"})
    with pytest.raises(InputError, match="'clases'"):
        LogitSpec().replace(clases=2)
