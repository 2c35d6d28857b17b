"""The C API, through a C and a Cython extension that are built against the package as it is installed."""

import importlib
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from process_memory import growth
from registers import data_of

import lccr_fast as lf

HEADER = Path(lf.get_include(), "lccr_fast.h").read_text()
C = {name: int(value) for name, value in re.findall(r"LCCR_(\w+) = (\d+)", HEADER)}
BY = {None: C["BY_NONE"], "class": C["BY_CLASS"], "list": C["BY_LIST"], "both": C["BY_BOTH"]}
TERMS_BY = {
    "term": C["EACH_TERM"],
    "both": C["EACH_CLASS_AND_TERM"],
    None: C["ALL_TERMS"],
    "class": C["EACH_CLASS"],
}
FLAGS = (
    "boundary",
    "unidentified",
    "unbounded",
    "rival_optimum",
    "not_converged",
    "redundant",
    "identical_lists",
    "poor_fit",
    "spare_class",
    "single_list",
)
MENINGITIS = lf.datasets.meningitis()


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = shutil.copytree(Path(__file__).parent / "downstream", tmp_path_factory.mktemp("c") / "package")
    environment = os.environ | {"PYTHONPATH": str(Path(lf.__file__).parents[1]), "CFLAGS": "-O0 -g0"}
    command = [sys.executable, "setup.py", "build_ext", "--inplace"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return importlib.import_module("in_c"), importlib.import_module("in_cython")


@pytest.fixture(scope="module")
def api(built):
    return built[1]


@pytest.fixture(scope="module")
def meningitis(api):
    return api.Problem(MENINGITIS.histories, MENINGITIS.counts, classes=2)


def simulated(size=900, n_lists=6):
    """Two classes, with covariates far from 0 and 1 in their centre and spread."""
    random = np.random.default_rng(5)
    w, x, v = (
        random.normal(size=(size, 1)),
        random.normal(size=(size, 2)),
        random.normal(size=(size, 1, n_lists)),
    )
    x[:, 1] = x[:, 1] > 0.5
    easy = random.random((size, 1)) < 1 / (1 + np.exp(-w))
    logits = -1.8 + 2.4 * easy + 0.4 * x[:, :1] + 0.3 * v[:, 0] + np.linspace(-0.3, 0.3, n_lists)
    histories = random.random((size, n_lists)) < 1 / (1 + np.exp(-logits))
    seen = histories.any(axis=1)
    w, x, v = 40 + 10 * w[seen], x[seen] * [0.01, 1] + [0.05, 0], 2 * v[seen] - 3
    covariates = {"w1": w[:, 0], "x1": x[:, 0], "x2": x[:, 1], "v1": v[:, 0]}
    return lf.CaptureData.from_arrays(histories[seen], covariates=covariates), (w, x, v)


DATA, COVARIATES = simulated()
TERMS = [("y1", "y2"), ("y2", "y3", "y5")]


def twins(api, classes, main="free", covariates_by=None, **extra):
    """One model, in Python and in C."""
    shared = {"main": main, "membership": "w1", "covariates": "x1 + x2 + v1", "covariates_by": covariates_by}
    model = (lf.LogLinear if "interactions" in extra else lf.Logit)(classes, **shared, **extra)
    problem = api.Problem(
        DATA.histories,
        None,
        *COVARIATES,
        classes=classes,
        main=C[f"MAIN_{main.upper()}"],
        covariates_by=BY[covariates_by],
        behaviour=sum(C[term.upper()] for term in extra.get("behaviour", ())),
        behaviour_by=BY[extra.get("behaviour_by")],
        interactions=[[name in term for name in DATA.lists] for term in TERMS]
        if "interactions" in extra
        else None,
        interactions_by=TERMS_BY[extra.get("interactions_by", "term")],
    )
    return model, problem


def assert_same_fit(in_c, fit, level=0.95):
    assert in_c.interval(level) == pytest.approx(fit.confint(level), rel=1e-4)
    summary, (values, covariance) = in_c.summary(), in_c.coefficients()
    assert summary["n"] == pytest.approx(fit.n, rel=1e-12)
    assert summary["loglik"] == pytest.approx(fit.loglik, abs=1e-5)
    assert (summary["N"], summary["N_se"]) == pytest.approx((fit.N, fit.N_se), rel=1e-3)
    of_the_interval = {"unbounded"} if fit.N < np.inf else set()
    assert {name for name in FLAGS if summary["flags"] & C[name.upper()]} == fit.flags - of_the_interval
    errors = fit.params_se.to_numpy()
    assert_allclose(np.diag(covariance), np.diag(fit.covariance), rtol=4e-3)
    known = np.isfinite(errors)
    assert_allclose((values - fit.params.to_numpy())[known] / errors[known], 0, atol=2e-3)
    gaps = (covariance - fit.covariance.to_numpy()) / np.outer(errors, errors)
    assert_allclose(gaps[np.ix_(known, known)], 0, atol=5e-3)


def test_the_c_extension_gets_the_published_estimate_on_many_threads(built):
    histories, counts = np.ascontiguousarray(MENINGITIS.histories), MENINGITIS.counts
    with ThreadPoolExecutor(6) as pool:
        (result,) = set(pool.map(lambda _: built[0].estimate(histories, counts, 2), range(48)))
    assert result == pytest.approx((1089, 1038, 1181), abs=1)
    with pytest.raises(ValueError, match=r"model\.classes must be from 0 to 100, not -1"):
        built[0].estimate(histories, counts, -1)


def test_absent_lists_and_losses_give_pythons_fit(api):
    data, terms = data_of("absent_interacting_lists"), [[1, 1, 0, 0], [0, 1, 1, 0]]
    problem = api.Problem(data.histories, data.counts, interactions=terms, absent=data.absent)
    assert_same_fit(problem.fit(), lf.LogLinear(interactions=["A:B", "B:C"]).fit(data))
    data = data_of("losses_on_capture")
    problem = api.Problem(data.histories, data.counts, behaviour=C["EVER"], removed=data.removed)
    assert_same_fit(problem.fit(), lf.Logit(behaviour="ever").fit(data))
    with pytest.raises(Exception, match="no place with losses"):
        problem.fit(method=C["FISHER"])


@pytest.mark.parametrize(
    ("masks", "words"),
    [
        ({"absent": [[0, 0, 0], [0, 1, 0]]}, "row 1 has a capture on an absent list"),
        ({"absent": [[0, 0, 1], [0, 0, 1]]}, "list 2 operated nowhere"),
        ({"removed": [0, 2]}, "must be 0 or 1"),
        ({"removed": [0, 1], "interactions": [[1, 1, 0]]}, "no interactions"),
        ({"removed": [0, 1], "penalty": 1}, "penalty has no place"),
    ],
)
def test_unsound_masks_are_refused(api, masks, words):
    with pytest.raises(Exception, match=words):
        api.Problem([[1, 0, 0], [1, 1, 0]], **masks)


def test_threads_share_a_problem_and_get_the_same_bits(meningitis):
    tables = np.random.default_rng(0).poisson(MENINGITIS.counts, (40, len(MENINGITIS.counts)))

    def work(counts):
        fit = meningitis.fit(counts=counts, n_threads=2)
        return fit.interval(0.9), fit.summary(), meningitis.evaluate(fit.coefficients()[0], counts=counts)[0]

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(work, tables)) == list(map(work, tables))


@settings(max_examples=120)
@given(
    classes=st.integers(1, 3),
    main=st.sampled_from(["free", "same", "rasch"]),
    covariates_by=st.sampled_from(list(BY)),
    extra=st.fixed_dictionaries(
        {"interactions": st.just(TERMS), "interactions_by": st.sampled_from(list(TERMS_BY))}
    )
    | st.fixed_dictionaries(
        {
            "behaviour": st.sampled_from([["ever"], ["previous"], ["count"], ["ever", "previous", "count"]]),
            "behaviour_by": st.sampled_from(list(BY)),
        }
    ),
    likelihood=st.sampled_from(["unconditional", "conditional", "class-conditional"]),
)
def test_every_model_has_pythons_names_and_likelihood(api, classes, main, covariates_by, extra, likelihood):
    model, problem = twins(api, classes, main, covariates_by, **extra)
    in_python = lf.Problem(model, DATA, likelihood=likelihood)
    assert problem.names == in_python.names
    point = np.random.default_rng(1).normal(0, 0.05, len(problem.names))
    in_c = problem.evaluate(point, likelihood=C[likelihood.upper().replace("-", "_")])
    for got, expected in zip(in_c, in_python.evaluate(point), strict=True):
        assert_allclose(got, expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {"classes": 1, "covariates_by": "list", "interactions": TERMS},
        {"classes": 2},
        {"classes": 2, "main": "same", "covariates_by": "list", "behaviour": ["count"]},
        {"classes": 2, "main": "rasch", "covariates_by": "class", "behaviour": ["previous"]},
        {"classes": 2, "main": "rasch", "interactions": TERMS, "interactions_by": "class"},
    ],
)
def test_fits_agree_with_python_whichever_class_comes_first(api, options):
    model, problem = twins(api, **options)
    fit = model.fit(DATA)
    for seed in range(5):
        assert_same_fit(problem.fit(n_init=6, seed=seed), fit)


@pytest.mark.parametrize(
    ("in_c", "in_python"),
    [
        ({}, {}),
        ({"likelihood": C["CONDITIONAL"]}, {"likelihood": "conditional"}),
        ({"likelihood": C["CLASS_CONDITIONAL"]}, {"likelihood": "class-conditional"}),
        ({"method": C["EM"]}, {"method": "em"}),
        (
            {"method": C["FISHER"], "information": C["EXPECTED"]},
            {"method": "fisher", "information": "expected"},
        ),
        ({"information": C["EMPIRICAL"]}, {"information": "empirical"}),
        ({"N": 1200}, {"N": 1200}),
        ({"counts": MENINGITIS.counts * 0.37}, {"weights": np.full(len(MENINGITIS.counts), 0.37)}),
        ({"start": [0, 1, 1, 1, 1, -1, -1, -1, -1]}, {"start": [0, 1, 1, 1, 1, -1, -1, -1, -1]}),
    ],
)
def test_options_mean_what_they_do_in_python(meningitis, in_c, in_python):
    assert_same_fit(meningitis.fit(**in_c), lf.Problem(lf.LogLinear(2), MENINGITIS).fit(**in_python), 0.8)


@pytest.mark.parametrize("far", [999, 999_999, -1e8])
@pytest.mark.parametrize("seed", range(4))
def test_a_far_value_of_a_covariate_gives_pythons_fit(api, far, seed):
    histories, x = DATA.histories[seed::4], DATA.covariates["x1"][seed::4] * 100
    x[7] = far
    fit = lf.LogLinear(covariates="x1").fit(lf.CaptureData.from_arrays(histories, covariates={"x1": x}))
    assert_same_fit(api.Problem(histories, covariates=x[:, None]).fit(), fit)


@pytest.mark.parametrize(
    ("in_c", "model", "options"),
    [
        ({"random_intercept": 1}, lf.LogLinear(random_intercept=True), {}),
        ({"random_intercept": 1, "nodes": 7}, lf.LogLinear(random_intercept=True, nodes=7), {}),
        ({"penalty": 1, "classes": 2}, lf.LogLinear(2), {"penalty": True}),
        ({"fixed": [np.nan, -0.3, np.nan, np.nan]}, lf.LogLinear(fixed={"main.y2": -0.3}), {}),
        (
            {"classes": 2, "constraints": [[0, 1, -2] + [0] * 6], "constraint_values": [0.5]},
            lf.LogLinear(2, constraints="class1.main.y1 - 2 * class1.main.y2 = 0.5"),
            {},
        ),
    ],
)
def test_extras_mean_what_they_do_in_python(api, in_c, model, options):
    data = lf.CaptureData.from_arrays(MENINGITIS.histories, MENINGITIS.counts)
    problem, fit = api.Problem(data.histories, data.counts, **in_c), model.fit(data, **options)
    assert problem.names == tuple(fit.params.index)
    assert_same_fit(problem.fit(), fit)
    assert problem.fit(start=fit.params).summary()["loglik"] == pytest.approx(fit.loglik, abs=1e-6)
    point = fit.params.to_numpy() + 0.1
    for got, expected in zip(
        problem.evaluate(point), lf.Problem(model, data, **options).evaluate(point), strict=True
    ):
        assert_allclose(got, expected, rtol=1e-9)


def test_a_start_must_meet_the_constraints_and_the_penalty_needs_recaptures(api):
    with pytest.raises(api.Refused, match="breaks a constraint"):
        api.Problem(TWO, fixed=[1, np.nan]).fit(start=[0, 0])
    with pytest.raises(api.Refused, match="exactly twice"):
        api.Problem(TWO, [5, 5, 0], penalty=1).fit()
    with pytest.raises(api.Refused, match="no place"):
        api.Problem(TWO, penalty=1).fit(likelihood=C["CLASS_CONDITIONAL"])


def test_infinite_coefficients_and_ridges_are_flagged(api):
    uk = lf.datasets.uk_trafficking()
    fit = api.Problem(uk.histories, uk.counts, classes=2).fit()  # which outlives its problem
    assert fit.interval() == pytest.approx((18092, 43969), abs=2)
    assert_same_fit(fit, lf.LogLinear(2).fit(uk))
    ridge = api.Problem([[0, 1], [1, 0], [1, 1]], [30, 40, 20], interactions=[[1, 1]]).fit()
    assert ridge.summary()["flags"] & C["UNIDENTIFIED"]
    assert ridge.interval()[1] == np.inf
    assert np.isnan(ridge.coefficients()[1]).all()


def test_a_full_table_gives_the_lincoln_petersen_estimate(api):
    problem = api.Problem([[0, 0], [0, 1], [1, 0], [1, 1]], [0, 30, 40, 20])
    assert problem.fit(likelihood=C["CONDITIONAL"]).summary()["N"] == pytest.approx(50 * 60 / 20)


def test_the_callback_stops_a_fit_and_an_interval(api):
    _, problem = twins(api, 3)
    with pytest.raises(api.Refused) as refusal:
        problem.fit(n_init=100_000, questions=2)
    assert refusal.value.args[0] == C["INTERRUPTED"]
    histories = np.tile(DATA.histories, (100, 1))  # with a covariate, so that no rows are merged
    x = np.random.default_rng(0).normal(size=(len(histories), 1))
    large = api.Problem(histories, None, x, classes=2, main=C["MAIN_SAME"], interactions=[[1] * 6])
    fit = large.fit(n_init=1)
    with pytest.raises(api.Refused):
        for level in np.linspace(0.5, 0.9, 50):
            fit.interval(level, questions=1)
    assert fit.interval() == pytest.approx(large.fit(n_init=1).interval(), rel=1e-6)


TWO = [[0, 1], [1, 0], [1, 1]]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ({"histories": [[0, 1], [2, 0]]}, "BAD_DATA", "histories[1][0] must be 0 or 1"),
        ({"histories": [[0, 1], [0, 0]]}, "BAD_DATA", "row 1 has units but an all-zero history"),
        ({"histories": [[1], [1]]}, "BAD_DATA", "n_lists"),
        ({"histories": np.ones((0, 2))}, "BAD_DATA", "n_rows"),
        ({"histories": np.ones((2, 513))}, "PAST_LIMIT", "512"),
        ({"counts": [1, -1, 1]}, "BAD_DATA", "counts[1]"),
        ({"counts": [1, 1, np.nan]}, "BAD_DATA", "counts[2]"),
        ({"counts": [0, 0, 0]}, "BAD_DATA", "add up"),
        ({"counts": [1e308, 1e308, 0]}, "PAST_LIMIT", "2^53"),
        ({"covariates": [[1], [np.inf], [2]]}, "BAD_DATA", "covariates[1] is not finite"),
        ({"covariates": [[1, 5], [2, 5], [3, 5]]}, "BAD_DATA", "covariate 1 of data.covariates is constant"),
        ({"membership": [[1e308], [-1e308], [0]], "classes": 2}, "BAD_DATA", "too large"),
        ({"classes": 101}, "PAST_LIMIT", "classes"),
        ({"histories": np.ones((2, 60)), "classes": 100}, "PAST_LIMIT", "coefficients"),
        ({"histories": np.ones((2, 21)), "interactions": [[1] * 21]}, "PAST_LIMIT", "20 lists"),
        ({"main": 3}, "BAD_MODEL", "main"),
        ({"behaviour": 8}, "BAD_MODEL", "behaviour"),
        ({"covariates_by": -1}, "BAD_MODEL", "covariates_by"),
        ({"interactions": [[1, 0]]}, "BAD_MODEL", "two or more"),
        ({"interactions": [[1, 1], [1, 1]]}, "BAD_MODEL", "repeats"),
        ({"interactions": [[1, 1]], "behaviour": 1}, "BAD_MODEL", "never both"),
        ({"nodes": 5}, "BAD_MODEL", "random_intercept"),
        ({"random_intercept": 1, "nodes": 1001}, "PAST_LIMIT", "nodes"),
        ({"fixed": [0, 0, 0]}, "BAD_MODEL", "n_coefficients must be the model's 2"),
        ({"fixed": [np.nan]}, "BAD_MODEL", "n_coefficients must be the model's 2"),
        ({"fixed": [np.inf, 0]}, "BAD_MODEL", "fixed[0]"),
        ({"constraints": [[1, 0]]}, "BAD_ARGUMENT", "constraint_values is NULL"),
        (
            {"constraints": [[2, 0]], "constraint_values": [1], "fixed": [1, np.nan]},
            "BAD_MODEL",
            "contradict",
        ),
    ],
)
def test_bad_models_and_data_are_named(api, arguments, status, words):
    with pytest.raises(api.Refused) as refusal:
        api.Problem(**{"histories": TWO} | arguments)
    assert refusal.value.args[0] == C[status]
    assert words in refusal.value.args[1]


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ({"likelihood": 3}, "BAD_ARGUMENT", "likelihood"),
        ({"n_threads": -1}, "BAD_ARGUMENT", "n_threads"),
        ({"n_init": 10**6}, "PAST_LIMIT", "n_init"),
        ({"N": 10}, "BAD_ARGUMENT", "options.N"),
        ({"N": np.nan}, "BAD_ARGUMENT", "options.N"),
        ({"N": 2000, "likelihood": 2}, "BAD_ARGUMENT", "no place"),
        ({"start": [np.nan] * 9}, "BAD_ARGUMENT", "start[0]"),
        ({"start": [0] * 9, "n_init": 2}, "BAD_ARGUMENT", "only start"),
        ({"start": [1e308, -1e308, 1e308] * 3}, "BAD_START", "cannot be computed"),
        ({"counts": -MENINGITIS.counts}, "BAD_DATA", "counts[0]"),
        ({"extra_size": -8}, "BAD_ARGUMENT", "options.size"),
        ({"extra_size": 8, "later_field": 1}, "BAD_ARGUMENT", "later release"),
    ],
)
def test_bad_options_are_named(api, meningitis, options, status, words):
    with pytest.raises(api.Refused) as refusal:
        meningitis.fit(**options)
    assert refusal.value.args[0] == C[status]
    assert words in refusal.value.args[1]


def test_other_careless_calls_get_a_status(api, meningitis):
    fit = meningitis.fit(extra_size=8)  # a later header's struct, with its new field left at zero
    assert set(api.careless_calls(meningitis, fit)) == {C["BAD_ARGUMENT"]}
    for level in (0, 95, np.nan):
        with pytest.raises(api.Refused, match="level"):
            fit.interval(level)
    with pytest.raises(api.Refused, match="20 lists"):
        api.Problem(np.eye(21), classes=2).fit(information=C["EXPECTED"])
    loglik, *rest = meningitis.evaluate([1e308, -1e308, 1e308] * 3)
    assert loglik == -np.inf
    assert all(np.isnan(part).all() for part in rest)


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(2, 4))
def test_tiny_and_odd_tables_give_an_ordered_interval(api, seed, n_rows, n_lists):
    random = np.random.default_rng(seed)
    histories = random.random((n_rows, n_lists)) < 0.5
    histories[~histories.any(axis=1), 0] = True
    counts = np.append(random.choice([0, 1e-9, 0.5, 3, 1e9], n_rows - 1), 1)
    covariates = random.normal(size=(n_rows, random.integers(2) * (n_rows > 1)))
    choices = {"classes": 3, "main": 3, "covariates_by": 4, "behaviour": 8, "behaviour_by": 4}
    model = {name: random.integers(end) for name, end in choices.items()}
    problem = api.Problem(histories, counts, covariates, covariates, **model)
    fit = problem.fit(likelihood=random.integers(3), n_init=2)
    (lower, upper), summary = fit.interval(), fit.summary()
    assert summary["n"] <= lower <= summary["N"] <= upper


def test_the_numbers_and_order_of_version_1_never_change(api):
    assert api.version == 3
    assert re.findall(r"\(\*(\w+)\)\(", HEADER)[1:11] == [
        *("new_problem", "n_coefficients", "coefficient_name", "evaluate", "fit"),
        *("summary", "coefficients", "interval", "free_fit", "free_problem"),
    ]
    assert [C[name.upper()] for name in FLAGS] == [1, 2, 4, 8, 16, 32, 64, 128, 256, 512]


def test_whole_lives_of_problems_leak_nothing(built):
    histories, counts = np.array(TWO, np.uint8), np.array([30.0, 40, 20])

    def life():
        built[0].estimate(histories, counts, 1)
        with pytest.raises(ValueError):
            built[0].estimate(histories, -counts, 1)

    assert growth(life, 20_000) < 200_000
