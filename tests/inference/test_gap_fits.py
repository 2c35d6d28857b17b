"""Fits whose covariates have gaps, and all that is read from them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from registers import CASES, data_of, data_with_gaps, fit_of, frame_of, model_of, with_gaps
from scipy.stats import kstest

import lccr_fast as lf

CATEGORY, NUMBER = GAPPED = ["category_on_two_lists", "continuous_with_gaps"]
MODEL = lf.LogLinear(covariates="age + x")


def fitted(frame, model=MODEL, lists="ABCD", **options):
    return model.fit(lf.CaptureData(frame, [*lists], None), gaps="estimate", **options)


@pytest.mark.parametrize("method", ["newton", "em"])
@pytest.mark.parametrize("name", GAPPED)
def test_the_references_agree(name, method, each_instruction_set):
    fit, case = fit_of(name, method=method), CASES[name]
    expected = [case[key] for key in ("N", "N_se", "lower", "upper")]
    assert [fit.N, fit.N_se, *fit.confint()] == pytest.approx(expected, rel=1e-5)
    assert fit.loglik == pytest.approx(case["loglik"], abs=2e-4)
    assert not fit.flags


def test_complete_data_is_fitted_to_the_bit_as_without_the_option():
    data, model = lf.datasets.deermice(), lf.Logit(2, main="same", covariates="sex + weight")
    plain, fit = model.fit(data), model.fit(data, gaps="estimate", gap_covariates=["age"])
    assert fit.summary() == plain.summary()
    assert (fit.N, fit.loglik) == (plain.N, plain.loglik)


def test_the_default_is_an_error_that_names_both_ways_on():
    with pytest.raises(lf.InputError, match=r"'age' is missing.*gaps='estimate'.*drop_missing.*lowers N"):
        model_of(CATEGORY).fit(data_of(CATEGORY))
    with pytest.warns(lf.DataWarning, match="gaps='estimate'"):
        data_of(CATEGORY).drop_missing("age")


def test_a_model_without_the_covariate_keeps_its_estimate_and_gains_a_constant():
    data = data_of(CATEGORY)
    gains = []
    for model in (lf.LogLinear(), lf.LogLinear(2, main="rasch", covariates="sex")):
        plain, fit = model.fit(data), model.fit(data, gaps="estimate", gap_covariates=["age", "sex"])
        assert (fit.N, fit.N_se, *fit.confint()) == pytest.approx(
            (plain.N, plain.N_se, *plain.confint()), 1e-5
        )
        gains.append(fit.loglik - plain.loglik)
    known = frame_of(CATEGORY).dropna().groupby(["sex", "age"])["n"].sum()
    assert gains == pytest.approx([known @ np.log(known / known.groupby("sex").transform("sum"))] * 2)


def test_rows_may_be_grouped_or_shuffled():
    frame = frame_of(CATEGORY)
    units = frame.loc[frame.index.repeat(frame["n"])].drop(columns="n").sample(frac=1, random_state=0)
    fit = fitted(units.reset_index(drop=True), model_of(CATEGORY), "ABC")
    assert (fit.N, fit.loglik) == pytest.approx((fit_of(CATEGORY).N, fit_of(CATEGORY).loglik), rel=1e-9)


@pytest.mark.parametrize("continuous", [False, True])
def test_a_large_register_gives_the_truth_and_each_age_group(continuous):
    N = 150_000
    frame = with_gaps(3, N, continuous=continuous)
    fit, known = fitted(frame), fitted(frame.assign(age=frame["true_age"]))
    assert not fit.flags and abs(fit.N - N) < 3 * fit.N_se
    assert known.N_se < fit.N_se < 1.3 * known.N_se
    parts, truth = fit.population("age"), known.population("age")
    assert parts["N"].sum() == pytest.approx(fit.N, rel=1e-6)
    assert (np.abs(parts["N"] - truth["N"]) < 3 * parts["se"]).all()
    assert (parts["se"] > truth["se"]).all()


def test_the_errors_of_parts_are_those_of_the_bootstrap():
    fit = fit_of(CATEGORY)
    draws = [fit.model.fit(fit.simulate(random_state=k), gaps="estimate") for k in range(150)]
    sizes = np.array([draw.strata().groupby("age", observed=True)["N"].sum() for draw in draws])
    parts = fit.population("age")
    of_truth = parts["N"] * (1 - parts["N"] / fit.N)  # each draw has its own number of each age
    assert np.sqrt(parts["se"] ** 2 + of_truth).to_numpy() == pytest.approx(sizes.std(axis=0), rel=0.2)


@pytest.mark.parametrize("likelihood", ["conditional", "unconditional"])
def test_a_part_with_coefficients_of_its_own_has_the_interval_of_its_own_fit(likelihood):
    frame = with_gaps(4)
    fit = fitted(frame, lf.LogLinear(main="same", covariates="age * region"), likelihood=likelihood)
    north = fitted(
        frame.query("region == 'north'"), lf.LogLinear(main="same", covariates="age"), likelihood=likelihood
    )
    row = fit.population("region").loc["north"]
    rel = (
        1e-5 if likelihood == "conditional" else 5e-3
    )  # c(m) is then the whole's, which moves N by about one
    assert list(row) == pytest.approx([north.n, north.N, north.N_se, *north.confint()], rel=rel)


@pytest.mark.parametrize("continuous", [False, True])
def test_parts_by_a_column_outside_the_model_have_limits_near_their_errors(continuous):
    fit = fitted(with_gaps(5, 30_000 if not continuous else 9000, continuous=continuous))
    parts = fit.population("region")
    assert parts["N"].sum() == pytest.approx(fit.N, rel=1e-6)
    assert list(parts["upper"] - parts["lower"]) == pytest.approx(list(3.92 * parts["se"]), rel=0.01)
    both = fit.population(["region", "age"])
    assert list(both["N"].groupby("region", observed=True).sum()) == pytest.approx(list(parts["N"]), rel=1e-6)


def test_completeness_with_an_absent_list_is_of_its_own_strata():
    frame = with_gaps(6, 20_000)
    frame["D"] = frame["D"].mask(frame["region"] == "south")
    data = lf.CaptureData(frame[frame[[*"ABCD"]].any(axis=1)], [*"ABCD"], None, blank_is_absent=True)
    fit = MODEL.fit(data, gaps="estimate")
    north, row = fit.population("region").loc["north"], fit.completeness().loc["D"]
    assert list(row["n"] / north[["N", "upper", "lower"]]) == pytest.approx(list(row.iloc[[1, 3, 4]]))
    held = MODEL.fit(data, gaps="estimate", N=fit.N).completeness()
    assert held.loc["D", "completeness"] == pytest.approx(row["completeness"], rel=1e-5)


def test_a_posterior_is_the_mean_over_the_values_of_a_gap():
    frame = with_gaps(7, 20_000, n_lists=5, classes=2)
    fit = fitted(frame, lf.LogLinear(2, main="rasch", covariates="age + x"), "ABCDE")
    posterior = fit.posterior()
    assert posterior.sum(axis=1).to_numpy() == pytest.approx(1)
    known = fitted(frame.assign(age=frame["true_age"]), fit.model, "ABCDE").posterior()
    lacking = frame["age"].isna()
    assert posterior[lacking].mean().to_numpy() == pytest.approx(known[lacking].mean(), abs=0.02)


class TestThinCells:
    MODEL = lf.LogLinear(covariates="z + x + sex")

    @staticmethod
    def crossed(N, digits):
        """z rises with x in one sex and falls in the other, and list A alone records it."""
        rng = np.random.default_rng(0)
        x, sex = rng.uniform(-1, 1, N).round(digits), rng.integers(2, size=N)
        z = rng.logistic(size=N) < np.where(sex, 4, -4) * x
        on = rng.logistic(size=(N, 4)) < (0.8 * x - 2 * z - sex)[:, None] + [-0.2, 0, -0.4, -0.1]
        frame = pd.DataFrame(on * 1, columns=[*"ABCD"]).assign(z=np.where(on[:, 0], z, np.nan), x=x, sex=sex)
        return frame[on.any(axis=1)].reset_index(drop=True)

    def test_the_logit_follows_an_interaction(self):
        fit = fitted(self.crossed(200_000, digits=9), self.MODEL)
        assert abs(fit.N - 200_000) < 3 * fit.N_se

    def test_one_unit_with_a_cell_to_itself_adds_little_more_than_itself(self):
        frame = self.crossed(20_000, digits=1)
        before = fitted(frame, self.MODEL)
        frame.loc[len(frame)] = [0, 1, 0, 0, np.nan, 1.1, 0]
        fit = fitted(frame, self.MODEL)
        assert fit.N == pytest.approx(before.N + 1, abs=3)
        assert "or the nearest" in " ".join(fit.summary().split())

    def test_a_replicate_may_leave_a_cell_without_a_complete_unit(self):
        frame = with_gaps(0, 2000)
        frame["town"] = pd.Categorical(np.random.default_rng(0).integers(100, size=len(frame)))
        fit = fitted(frame, lf.LogLinear(covariates="age"), gap_covariates="town")
        assert fit.bootstrap(replicates=10, n_threads=1).failed == 0


class TestIdentification:
    OWN_SLOPES = lf.LogLinear(covariates="age", covariates_by="list")

    def test_two_lists_cannot_give_the_only_source_its_own_slope(self):
        frame = with_gaps(0, n_lists=2, recording=1)
        fit = fitted(frame, self.OWN_SLOPES, "AB")
        assert "unidentified" in fit.flags and fit.N_se == np.inf
        assert "Only A records age" in fit.explanations["unidentified"]
        assert not fitted(frame.assign(age=frame["true_age"]), self.OWN_SLOPES, "AB").flags
        held = self.OWN_SLOPES.replace(fixed={"A.age[T.b]": 0, "A.age[T.c]": 0})
        assert not fitted(frame, held, "AB").flags

    @pytest.mark.parametrize(
        ("model", "lists"), [(lf.LogLinear(covariates="age"), "AB"), (OWN_SLOPES, "ABCD")]
    )
    def test_a_shared_slope_or_more_lists_identify_it_through_the_model(self, model, lists):
        fit = fitted(with_gaps(0, 30_000, n_lists=len(lists), recording=1), model, lists)
        assert "unidentified" not in fit.flags
        assert "Only A records age" in " ".join(fit.summary().split())
        assert "Only" not in fit_of(CATEGORY).summary()

    def test_a_slope_that_leaves_n_alone_is_redundant(self):
        others = {f"{on}.age[T.{level}]": 0 for on in "BC" for level in "bc"}
        fit = fitted(with_gaps(0, n_lists=3, recording=1), self.OWN_SLOPES.replace(fixed=others), "ABC")
        assert "redundant" in fit.flags and "unidentified" not in fit.flags


class TestGoodnessOfFit:
    def test_the_deviance_is_that_of_the_observed_table(self):
        fit, frame = fit_of(CATEGORY, likelihood="conditional"), frame_of(CATEGORY)
        by_history = frame.groupby(["sex", *"ABC"])["n"].transform("sum")
        shares = by_history / frame.groupby("sex")["n"].transform("sum") * frame["n"] / by_history
        check = fit.goodness_of_fit()
        assert check.deviance == pytest.approx(2 * (frame["n"] @ np.log(shares) - fit.loglik))
        assert check.df == 2 * (6 * 3 + 1 - 1) - 2 * 2 - fit.n_params
        assert check.by_history["expected"].sum() == pytest.approx(fit.n)

    @pytest.mark.parametrize("defect", ["two patterns", "losses"])
    def test_its_p_values_are_uniform_under_the_model(self, defect):
        def p_value(seed):
            rng, frame = np.random.default_rng([seed, 1]), with_gaps(seed, 12_000, n_lists=3)
            model, options = lf.Logit(covariates="age + x"), {}
            if defect == "losses":
                on = frame[[*"ABC"]].to_numpy()
                lost = (on == 1) & (rng.random(on.shape) < 0.2)
                frame[[*"ABC"]] = on * (lost.cumsum(axis=1) - lost == 0)
                frame["lost"], options = lost.any(axis=1), {"removed": "lost"}
            else:
                frame["x"] = frame["x"].mask(rng.random(len(frame)) < 0.3)
            return (
                model.fit(lf.CaptureData(frame, [*"ABC"], None, **options), gaps="estimate")
                .goodness_of_fit()
                .p_value
            )

        assert kstest([p_value(seed) for seed in range(40)], "uniform").pvalue > 0.01

    def test_a_wrong_model_is_flagged(self):
        assert "poor_fit" in fitted(with_gaps(0, 10_000, classes=2)).flags

    def test_the_bootstrap_agrees_with_the_table_and_refuses_one_without_ties(self):
        fit = fit_of(CATEGORY)
        test, check = fit.bootstrap_goodness_of_fit(replicates=99), fit.goodness_of_fit()
        assert test.statistic == pytest.approx(check.deviance)
        assert test.simulated.mean() == pytest.approx(check.df, rel=0.15)
        with pytest.raises(lf.InputError, match="tie"):
            fit_of(NUMBER).bootstrap_goodness_of_fit()


class TestComparisons:
    def test_fits_compare_only_if_they_carry_the_same_covariates(self):
        fit, smaller = fit_of(CATEGORY), model_of(CATEGORY).replace(covariates="sex")
        with pytest.raises(lf.InputError, match=r"gap_covariates=\['age', 'sex'\]"):
            fit.lr_test(smaller.fit(fit.data))
        other = smaller.fit(data_of(CATEGORY), gaps="estimate", gap_covariates="age")
        assert fit.lr_test(other)[:2] == (pytest.approx(2 * (fit.loglik - other.loglik)), 2)
        assert fit.bootstrap_lr_test(other, replicates=19).p_value == 0.05
        assert fit.kl_divergence(other)["N"].sum() == pytest.approx(fit.N)

    def test_a_search_carries_every_covariate_in_every_model(self):
        formulas = [None, "x", "age", "age + x"]
        search = lf.select(
            data_with_gaps(0), classes=1, interactions=None, covariates=formulas, gaps="estimate"
        )
        assert search.best.model == MODEL
        alone = lf.LogLinear().fit(search.data, "conditional", gaps="estimate", gap_covariates=["age", "x"])
        assert search.table["loglik"].min() == pytest.approx(alone.loglik)
        assert search.confint()[0] < 3000 < search.confint()[1]

    def test_strata_add_up(self):
        total = lf.by_stratum(data_with_gaps(0), "region", MODEL, gaps="estimate")
        assert total.confint()[0] < 3000 < total.confint()[1]
        with pytest.raises(lf.InputError, match="belong to no part"):
            data_with_gaps(0).split("age")


class TestReplicates:
    @pytest.mark.parametrize("name", GAPPED)
    def test_a_huge_draw_has_the_gaps_and_returns_the_coefficients(self, name):
        fit = fit_of(name)
        drawn = fit.simulate(10**9, random_state=0)
        again = fit.model.fit(drawn, gaps="estimate")
        assert again.N == pytest.approx(1e9, rel=1e-3)
        np.testing.assert_allclose(again.params, fit.params, atol=0.01)
        lacking = [
            frame.iloc[:, len(drawn.lists)] @ frame.isna().any(axis=1)
            for frame in (drawn.to_frame(), fit.data.to_frame())
        ]
        assert lacking[0] / drawn.n == pytest.approx(lacking[1] / fit.n, abs=0.02)

    @pytest.mark.parametrize("kind", ["nonparametric", "parametric"])
    @pytest.mark.parametrize("continuous", [False, True])
    def test_the_bootstrap_gives_the_standard_errors(self, kind, continuous):
        fit = fitted(with_gaps(0, 2000, continuous=continuous))
        result = fit.bootstrap(kind, replicates=120, n_threads=1)
        assert result.failed == 0 and result.N_se == pytest.approx(fit.N_se, rel=0.2)
        assert list(result.tidy()["se"]) == pytest.approx(list(fit.params_se), rel=0.25)

    def test_a_replicate_of_a_study_is_the_fit_of_its_data(self, tmp_path):
        fit, path = fit_of(CATEGORY), tmp_path / "study.npz"
        models = {"own": fit.model, "plain": (lf.LogLinear(), {"gaps": "error"})}
        study = lf.study(fit, models=models, replicates=3, checkpoint=path)
        rows, data = study.replicates.query("replicate == 2"), study.data(2)
        for (_, row), again in zip(
            rows.iterrows(), [fit.model.fit(data, gaps="estimate"), lf.LogLinear().fit(data)], strict=True
        ):
            assert list(row[["n", "estimate", "lower", "upper"]]) == pytest.approx(
                [data.n, again.N, *again.confint()]
            )
        resumed = lf.study(fit, models=models, replicates=3, checkpoint=path, n_threads=1)
        pd.testing.assert_frame_equal(resumed.replicates, study.replicates)

    @pytest.mark.parametrize(
        ("true", "studied", "within"), [("age", "age + x", None), (None, "age", {"age": "a"})]
    )
    def test_a_study_cannot_use_what_the_truth_does_not_draw(self, true, studied, within):
        truth, model = fitted(with_gaps(0), lf.LogLinear(covariates=true)), lf.LogLinear(covariates=studied)
        with pytest.raises(lf.InputError, match=rf"gap_covariates=\['{studied.split()[-1]}'\]"):
            lf.study(truth, models=model, within=within, gaps="estimate", replicates=2)
        truth = fitted(with_gaps(0), truth.model, gap_covariates=["age", "x"])
        assert not lf.study(truth, models=model, within=within, replicates=2).summary()["failed"].any()

    def test_a_study_of_one_age_group(self):
        study = lf.study(fit_of(CATEGORY), replicates=2, within={"age": "old"})
        old = model_of(CATEGORY).fit(study.data(1), gaps="estimate").population("age").loc["old"]
        assert list(study.replicates.loc[1, ["estimate", "se", "lower", "upper"]]) == pytest.approx(
            list(old[1:])
        )


@pytest.mark.parametrize("continuous", [False, True])
def test_a_fit_is_saved_and_pickled_whole(tmp_path, continuous):
    fit = fitted(with_gaps(0, 1000, continuous=continuous), gap_covariates=["region"])
    fit.save(tmp_path / "fit.json", drop_unused=True)
    for again in (lf.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert (again.N, again.confint(), again.flags) == (fit.N, fit.confint(), fit.flags)
        pd.testing.assert_frame_equal(again.population("age"), fit.population("age"))
        pd.testing.assert_frame_equal(
            again.simulate(random_state=1).to_frame(), fit.simulate(random_state=1).to_frame()
        )


def test_a_problem_takes_new_counts_that_empty_some_rows():
    frame, problem = frame_of(CATEGORY), lf.Problem(model_of(CATEGORY), data_of(CATEGORY), gaps="estimate")
    frame["n"] *= np.arange(len(frame)) % 4
    fresh = model_of(CATEGORY).fit(lf.CaptureData(frame, [*"ABC"], "n"), gaps="estimate")
    fit = problem.fit(frame["n"])
    assert (fit.N, fit.loglik) == pytest.approx((fresh.N, fresh.loglik))
    assert fit.posterior().isna().any(axis=1).tolist() == list(frame["n"] == 0)


def test_a_report_gives_the_parts_by_a_covariate_with_gaps(tmp_path):
    fit_of(CATEGORY).report(tmp_path / "report.html", by="age", hide_below=5)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "estimated from those recorded with the same sex" in page
    assert f"{fit_of(CATEGORY).population('age').loc['old', 'N']:.0f}" in page


class TestRefusals:
    @pytest.mark.parametrize(
        ("options", "words"),
        [
            ({"likelihood": "class-conditional"}, "no population from which"),
            ({"method": "fisher"}, "method='fisher' would need the chance of a gap"),
            ({"information": "empirical"}, "would need the chance of a gap"),
            ({"gaps": "drop"}, "gaps must be one of 'error', 'estimate'"),
            ({"gaps": "error", "gap_covariates": ["sex"]}, "gap_covariates needs gaps='estimate'"),
            ({"gap_covariates": ["sx"]}, "gap_covariates names 'sx'"),
            ({"gap_covariates": 3}, "gap_covariates must be a sequence"),
        ],
    )
    def test_options(self, options, words):
        with pytest.raises(lf.InputError, match=words):
            fit_of(CATEGORY, **options)

    @pytest.mark.parametrize(
        ("change", "formula", "words"),
        [
            (lambda frame: frame.assign(weight=np.nan), "weight", "no unit has a value of"),
            (
                lambda frame: frame.assign(weight=frame["weight"].fillna(np.inf)),
                "weight",
                "is infinite in row",
            ),
            (lambda frame: frame, "weight + x", "impute the gaps 20 times"),
            (
                lambda frame: frame.assign(age=frame["age"].mask(frame["region"] == "south")),
                "age + region",
                "'region' as row",
            ),
        ],
    )
    def test_data(self, change, formula, words):
        with pytest.raises(lf.InputError, match=words):
            fitted(change(with_gaps(0, continuous=True)), lf.LogLinear(covariates=formula))

    def test_too_many_completions(self):
        rng = np.random.default_rng(0)
        histories = rng.random((40_000, 14)) < 0.4
        histories[:, 0] = True
        weight = np.where(rng.random(40_000) < 0.5, np.nan, rng.normal(size=40_000))
        data = lf.CaptureData.from_arrays(histories, covariates={"weight": weight})
        with pytest.raises(lf.LimitError, match="round the numbers"):
            lf.LogLinear(covariates="weight").fit(data, gaps="estimate")
