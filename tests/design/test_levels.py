"""A factor that is kept as codes gives what a column for each level gives."""

import pickle
import tracemalloc
from itertools import product

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from regions import regional_data, with_columns

import lccr_fast as lf
from lccr_fast import _core
from lccr_fast.design import bind
from lccr_fast.results import estimate_of
from lccr_fast.studies import Truth

ONE = lf.LogLinear(covariates="x + C(region) + z")
TWO = lf.LogLinear(2, membership="C(region) + x", covariates="x + C(region)")


def assert_same(one, other, tolerance=1e-5):
    pd.testing.assert_frame_equal(one, other, rtol=tolerance, atol=tolerance)


def both_fits(model, data, **options):
    coded, columns = model.fit(data, **options), with_columns(model, data).fit(data, **options)
    assert estimate_of(coded).design.is_coded and not estimate_of(columns).design.is_coded
    return coded, columns


def assert_same_fit(coded, columns, tolerance=1e-5):
    assert coded.flags == columns.flags and coded.n_params == columns.n_params
    assert coded.loglik == approx(columns.loglik, abs=1e-6)
    assert (coded.N, coded.N_se) == approx((columns.N, columns.N_se), rel=tolerance)
    assert coded.confint() == approx(columns.confint(), rel=tolerance)
    tables = [fit.tidy() for fit in (coded, columns)]
    assert list(tables[0].note.items()) == list(tables[1].note.items())
    assert_same(
        *(table.loc[table.note.isin(["", "fixed"]), ["estimate", "se"]] for table in tables), tolerance
    )


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ONE, {}),
        (ONE, {"likelihood": "conditional", "information": "empirical"}),
        (ONE, {"N": 3100}),
        (ONE, {"method": "em"}),
        (ONE.replace(covariates="C(region) + z"), {"penalty": True}),
        (ONE.replace(covariates="C(region)", covariates_by="list"), {}),
        (ONE.replace(main="same", covariates_by="list"), {}),
        (ONE.replace(covariates="C(region) + center(x) + x:z"), {}),
        (ONE.replace(interactions=["y1:y2"], interaction_covariates="C(region)"), {}),
        (ONE.replace(covariates="C(region)", random_intercept=True, nodes=7, fixed={"sd": 0.5}), {}),
        (ONE.replace(constraints="`C(region)[T.2]` = `C(region)[T.9]` + x"), {}),
        (ONE.replace(constraints="main.y1 = main.y2 - 0.1", fixed={"z": 0.2}), {}),
        (ONE.replace(fixed={"main.y3": -0.5}), {"method": "em"}),
        (ONE.replace(fixed={f"C(region)[T.{level}]": 0.1 for level in range(1, 14, 2)}), {}),
        (
            lf.Logit(covariates="C(region) + x", behaviour="ever"),
            {"method": "fisher", "information": "expected"},
        ),
        (TWO, {"n_init": 1}),
        (TWO.replace(main="rasch"), {"n_init": 1, "likelihood": "class-conditional"}),
        (
            TWO.replace(main="rasch"),
            {"n_init": 1, "likelihood": "class-conditional", "estimator": "empirical-bayes"},
        ),
        (TWO.replace(support="sum"), {"n_init": 1}),
        (lf.LogLinear(2, membership="C(region)", covariates="z"), {"n_init": 1, "method": "em"}),
        (lf.LogLinear(2, membership="C(region)", covariates="z"), {"n_init": 1, "method": "fisher"}),
    ],
)
def test_the_fit_is_that_of_the_columns(model, options):
    data = regional_data(classes=model.classes)
    assert_same_fit(*both_fits(model, data, **options), 1e-4 if "method" in options else 1e-5)


def test_a_table_of_one_block_whose_only_covariate_is_coded():
    data = regional_data(size=1500, n_regions=13, n_lists=3)
    assert_same_fit(*both_fits(lf.LogLinear(covariates="C(region)"), data))


def test_slopes_by_class_and_list_from_a_search_of_subsamples():
    data = regional_data(size=16_000, n_regions=13, classes=2, n_lists=4)
    model = TWO.replace(covariates_by="both")
    coded = model.fit(data)
    assert coded.starts.n.max() < data.n
    assert_same_fit(coded, with_columns(model, data).fit(data, start=coded.params, n_init=1))


@pytest.mark.parametrize("rare", [(3, 7, 13), (0, 5)], ids=["levels", "reference"])
@pytest.mark.parametrize("options", [{}, {"information": "empirical"}])
def test_infinite_coefficients(rare, options):
    coded, columns = both_fits(ONE, regional_data(n_regions=16, rare=rare), **options)
    assert coded.flags == {"boundary"}
    assert (coded.N, coded.N_se, *coded.confint()) == approx(
        (columns.N, columns.N_se, *columns.confint()), rel=1e-5
    )
    tables = [fit.tidy() for fit in (coded, columns)]
    assert_same(*(table[["se"]] for table in tables))
    if 0 not in rare:
        assert_same_fit(coded, columns)
        assert list(tables[0].index[tables[0].note == "infinite"]) == [f"C(region)[T.{k}]" for k in rare]


def test_a_level_whose_units_are_each_on_one_list_leaves_N_unbounded():
    data = regional_data(size=1000, rare=(4,))
    histories = np.where(data.covariates["region"][:, None] == 4, [1, 0, 0, 0, 0], data.histories)
    data = lf.CaptureData.from_arrays(histories, covariates=data.covariates)
    coded, columns = both_fits(ONE, data)
    assert coded.confint()[1] == np.inf
    assert_same_fit(coded, columns, 1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_profile_stays_level_while_such_a_level_takes_fewer_and_fewer(seed):
    """From N = infinity the held variance falls so far that the first Hessian would hide every gain."""
    data = regional_data(seed, 16_000, rare=(4,), n_lists=4)
    histories = np.vstack([np.eye(4)[:3], data.histories[3:]])
    fit = ONE.fit(lf.CaptureData.from_arrays(histories, covariates=data.covariates), "conditional")
    # Its three units alone lose. Were the lists alike, each would lose 3p / 2, with p = 3 / 4m.
    rest = fit.strata().query("region != 4").N.sum()
    sizes = np.array([20_000, 32_000])
    assert fit.N == np.inf
    assert fit.profile(sizes).deviance.to_numpy() == approx(2 * 3 * 1.5 * 3 / 4 / (sizes - rest), rel=0.2)


def test_a_maximum_that_differs_in_one_small_level_stays_a_rival():
    data = regional_data(16, 800, n_regions=13, classes=2)
    model = lf.LogLinear(2, main="rasch", covariates="C(region)", covariates_by="class")
    fit, held = model.fit(data), with_columns(model, data).fit(data, N=880)
    assert held.loglik > fit.loglik - 1.92
    assert "rival_optimum" in fit.flags and fit.confint()[1] > 880


def test_a_small_level_is_taken_to_its_highest_maximum():
    """The starts of a large fit see a subsample, where shrinkage hides a small level's other maxima."""
    data = regional_data(size=16_000, classes=2)
    histories, region = data.histories.copy(), np.maximum(data.covariates["region"], 1)
    histories[:4], region[:4] = [[1, 1, 0, 0, 1], [0, 1, 1, 1, 0], [0, 0, 1, 0, 1], [1, 0, 0, 1, 1]], 0
    data = lf.CaptureData.from_arrays(
        histories, covariates={"x": data.covariates["x"], "region": 13 - region}
    )
    fit, own = TWO.fit(data), ["class2.membership.C(region)[T.13]", "C(region)[T.13]"]
    problem, params = lf.Problem(TWO, data), fit.params.copy()
    for values in product((-12, 0, 12), np.arange(-2, 2.1, 0.25)):
        params[own] = values
        assert problem.loglik(params) < fit.loglik + 1e-6


def test_an_unidentified_model_is_flagged():
    model = lf.LogLinear(2, membership="C(region)", covariates="C(region)", covariates_by="both")
    coded, columns = both_fits(model, regional_data(size=1500, n_regions=13, n_lists=2), n_init=1)
    assert "unidentified" in coded.flags & columns.flags
    assert estimate_of(coded).solution.n_ridges == estimate_of(columns).solution.n_ridges == (5 - 2) * 13


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_passes_match_the_oracle_and_the_columns(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    options = {
        "classes": pick(1, 2, 2),
        "main": pick("free", "same", "rasch"),
        "membership": pick(None, "x", "C(region) + x"),
        "covariates": pick("C(region)", "x + C(region) + z"),
        "covariates_by": pick(None, "class", "list", "both"),
    }
    model = pick(
        lf.LogLinear(**options),
        lf.LogLinear(interactions=["y1:y3"], interaction_covariates=pick(None, "C(region)"), **options),
        lf.Logit(behaviour=pick("ever", "count"), **options),
    )
    data = regional_data(seed, 150, 13, n_lists=3)
    likelihood = pick("unconditional", "conditional", "class-conditional")
    missed = None if likelihood == "class-conditional" else pick(None, 90.0)
    fitting = {"likelihood": likelihood, "N": missed and data.n + missed}
    problems = [lf.Problem(one, data, **fitting) for one in (model, with_columns(model, data))]
    assert problems[0].names == problems[1].names
    params = rng.normal(-0.1, 0.3, len(problems[0].names))
    for found, wanted in zip(*(problem.evaluate(params) for problem in problems), strict=True):
        assert found == approx(wanted, rel=1e-7, abs=1e-7)

    design = bind(model, data)
    order = rng.permutation(len(design.rows.histories))  # runs of one row
    rows, theta = design.rows.take(order, design.rows.units[order]), design.layout.theta_from(params)
    engine = _core.Engine(design.table, rows)
    loglik, _, gradient, hessian = engine.evaluate(_core.Settings(likelihood, fixed_N=fitting["N"]), theta)
    wanted = oracle.likelihood(design.table, rows, theta, likelihood, missed)
    for one, other in zip((loglik, gradient, hessian), wanted, strict=False):
        assert one == approx(other, rel=1e-5, abs=1e-5)


def test_an_em_step_matches_the_oracle(each_instruction_set):
    design = bind(TWO, regional_data(size=700, classes=2))
    theta = np.random.default_rng(0).normal(-0.1, 0.2, design.n_free)
    moved, _ = _core.Engine(design.table, design.rows).em_steps(_core.Settings(), theta, 1)
    assert moved == approx(oracle.em_step(design.table, design.rows, theta), abs=1e-6)


@pytest.fixture(scope="module", params=["x", "z"], ids=["records", "merged"])
def fits(request):
    model = TWO.replace(membership=f"C(region) + {request.param}", covariates=f"{request.param} + C(region)")
    return both_fits(model, regional_data(size=5500, classes=2), n_init=1)


def test_tables_are_those_of_the_columns(fits):
    coded, columns = fits
    rows = [700, 3, 41, 8, 2000]
    at = {name: values[rows] for name, values in coded.data.covariates.items()}
    for read in (
        lambda fit: fit.covariance,
        lambda fit: fit.posterior(),
        lambda fit: fit.population("z"),
        lambda fit: fit.population(fit.data.covariates["region"] == 2),
        lambda fit: fit.class_weights(),
        lambda fit: fit.class_weights(at=at),
        lambda fit: fit.capture_probabilities(),
        lambda fit: fit.capture_probabilities(at=at),
        lambda fit: fit.goodness_of_fit().by_pair,
        lambda fit: fit.simulate(random_state=3).to_frame(),
        lambda fit: fit.bootstrap(replicates=2).params,
    ):
        assert_same(read(coded), read(columns), 1e-4)
    assert coded.goodness_of_fit().deviance == approx(columns.goodness_of_fit().deviance)
    assert coded.kl_divergence(columns).iloc[:, -1].max() < 1e-8
    strata = [fit.strata()[["n", "phi", "N"]] for fit in fits]
    if len(strata[0]) < coded.n:  # these are sorted by their covariates
        strata = [table.sort_values("N", ignore_index=True) for table in strata]
    assert_same(*strata)


def test_a_fit_is_stored_and_started_from(fits, tmp_path):
    coded, columns = fits
    coded.save(tmp_path / "fit.json")
    for again in (lf.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(coded))):
        assert estimate_of(again).design.is_coded
        assert again.tidy().equals(coded.tidy()) and again.confint() == coded.confint()
    assert_same_fit(coded.model.fit(coded.data, start=columns.params, n_init=1), columns)


def test_nesting_is_judged_by_the_levels():
    data = regional_data()
    coded, columns = both_fits(ONE, data)
    for formula in ("x", "C(region) + z", "I(region > 6) + x"):
        small = lf.LogLinear(covariates=formula).fit(data)
        assert small.lr_test(coded)[:2] == approx(small.lr_test(columns)[:2])
    with pytest.raises(lf.InputError, match="nested"):
        lf.LogLinear(covariates="I(x * region)").fit(data).lr_test(coded)


def test_studies_and_new_counts():
    data = regional_data(size=1500)
    coded, columns = both_fits(ONE, data)
    truths = [
        Truth(fit.model, fit.params, lists=data.lists, covariates=data.covariates) for fit in (coded, columns)
    ]
    assert_same(*(lf.study(truth, N=2000, replicates=2).replicates[["n", "N", "upper"]] for truth in truths))
    weights = np.arange(data.n) % 3 * (data.covariates["region"] != 5)
    emptied = [lf.Problem(fit.model, data).fit(weights=weights) for fit in (coded, columns)]
    assert "redundant" in emptied[0].flags
    assert_same_fit(*emptied)


@pytest.mark.parametrize(
    "formula",
    [
        "x + town",
        "x:z + C(town, contr.treatment('k')) + scale(x)",
        "C(region, contr.SAS) + C(z)",
        "C(region + 100 * z) + x",
        "by_list + week + town",
    ],
)
def test_any_factor_of_indicators_is_coded(formula):
    plain = regional_data(size=800)
    extra = {
        "town": np.array(list("nmlkjihgfedcba"))[plain.covariates["region"]],
        "by_list": np.random.default_rng(0).normal(size=plain.histories.shape),
    }
    data = lf.CaptureData.from_arrays(plain.histories, covariates={**plain.covariates, **extra})
    model = lf.LogLinear(main="same", covariates=formula, occasion_covariates={"week": [1, 2, 4, 7, 8]})
    designs = [bind(model, data, coded=coded) for coded in (True, False)]
    assert designs[0].is_coded and designs[0].names == designs[1].names
    params = np.random.default_rng(0).normal(0, 0.1, len(designs[0].names))
    logliks = [oracle.likelihood(d.table, d.rows, d.layout.theta_from(params))[0] for d in designs]
    assert logliks[0] == approx(logliks[1])


@pytest.mark.parametrize(
    "formula", ["C(region, contr.sum)", "x * C(region)", "C(region % 12)", "2:C(region)"]
)
def test_other_factors_stay_columns(formula):
    assert not bind(lf.LogLinear(covariates=formula), regional_data(size=800)).is_coded


def test_what_the_columns_would_be_refused_for():
    data = regional_data(size=800)
    for formula, message in [
        ("I(region % 3) + C(region)", r"'I\(region % 3\)' is collinear with 'C\(region\)';"),
        ("x + I(x + region) + C(region)", r"with 'C\(region\)' and the terms before it"),
        (f"C(region, levels={[*range(15)]})", r"\[T.14\]' is constant"),
        (f"C(region, levels={[14, *range(14)]})", "no unit has the reference level"),
    ]:
        with pytest.raises(lf.InputError, match=message):
            lf.LogLinear(covariates=formula).fit(data)
    with pytest.raises(lf.InputError, match="categories outside"):
        ONE.fit(data).capture_probabilities(at={"x": [0], "z": [0], "region": [99]})
    held = lf.LogLinear(covariates="I(region == 2) + C(region)", fixed={"C(region)[T.2]": 0})
    assert held.fit(data).loglik == approx(lf.LogLinear(covariates="C(region)").fit(data).loglik)


def test_a_covariate_that_barely_varies_within_levels_is_still_fitted():
    data = regional_data(size=800)
    faint = lf.LogLinear(covariates="C(region) + I(region + 1e-6 * x)").fit(data)
    assert faint.loglik == approx(lf.LogLinear(covariates="C(region) + x").fit(data).loglik)


def test_many_levels_take_no_columns_and_any_threads_give_the_same_bits():
    rng = np.random.default_rng(0)
    histories = rng.random((40_000, 4)) < 0.5
    histories = histories[histories.any(axis=1)]
    covariates = {"x": rng.normal(size=len(histories)), "region": rng.geometric(0.02, len(histories))}
    data, model = (
        lf.CaptureData.from_arrays(histories, covariates=covariates),
        ONE.replace(covariates="x + C(region)"),
    )
    model.fit(regional_data())  # for the imports
    tracemalloc.start()
    one = model.fit(data, n_threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert one.n_params > 300 and peak < 200 * data.n
    assert one.tidy().equals(model.fit(data, n_threads=3).tidy())
