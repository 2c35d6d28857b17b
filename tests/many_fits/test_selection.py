"""Model search and averaging."""

import pickle
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from paths import ROOT, SHARED
from scipy import optimize, special, stats

import lccr_fast as lf
from lccr_fast import Logit, LogLinear

MICE, MENINGITIS = lf.datasets.deermice(), lf.datasets.meningitis()


def table(counts):
    histories = list(product((0, 1), repeat=int(np.log2(len(counts) + 1))))[1:]
    return lf.CaptureData.from_arrays(np.array(histories), np.array(counts))


def test_rows_match_the_references_and_weights_their_formula():
    choice = lf.select(MENINGITIS, classes=[1, 2], main="free", interactions=None, likelihood="unconditional")
    rows = choice.table
    assert list(rows["model"]) == ["2 classes, free", "1 class, free"]
    assert rows["aic"].to_numpy() == pytest.approx([2 * 2759.192963 + 18, 2 * 2948.504397 + 8])
    assert rows.loc[0, ["N", "lower", "upper"]].tolist() == pytest.approx([1089.0538, 1037.927, 1180.981])
    assert choice.best.model == LogLinear(2) and pytest.approx(968.0989) == choice.fit("1 class, free").N
    for criterion, options in [("aic", {}), ("bic", {"criterion": "bic"})]:
        rows = lf.select(MICE, ["M0", "Mb", "Mh", "Mt"], **options).table
        odds = np.exp(-rows[criterion] / 2)
        assert rows["weight"].to_numpy() == pytest.approx((odds / odds.sum()).to_numpy())


def test_models_are_ranked_and_weighed_by_the_likelihood_of_the_units_seen():
    counts = np.array([60, 45, 12, 70, 25, 9, 6])
    choice = lf.select(table(counts), classes=1)
    histories, aics = np.array(list(product((0, 1), repeat=3))[1:]), []
    for model in choice.models:  # each is a multinomial log-linear model of the seven cells
        pairs = [histories[:, int(a[1]) - 1] * histories[:, int(b[1]) - 1] for a, b in model.interactions]
        X = np.column_stack([histories, *pairs])
        found = optimize.minimize(
            lambda beta, X=X: -counts @ special.log_softmax(X @ beta), np.zeros(X.shape[1])
        )
        aics.append(2 * found.fun + 2 * X.shape[1])
    assert len(aics) == 8 and aics == sorted(aics)
    assert choice.table["weight"].to_numpy() == pytest.approx(special.softmax(-np.array(aics) / 2), abs=1e-6)
    assert choice.best.likelihood == choice.repeat(choice.data).best.likelihood == "conditional"


def test_a_model_with_nobody_missed_gains_no_weight_by_it():
    data = lf.datasets.uk_trafficking()
    models = [LogLinear(3, interactions=["LA:PFNCA", "GO:GP"]), LogLinear(2, interactions=["LA:NG", "GO:GP"])]
    models += [LogLinear(interactions=["LA:NG", "LA:PFNCA", "NG:GO", "NG:GP", "PFNCA:GP", "GO:GP"])]
    choice, named = lf.select(data, models), lf.select(data, models, likelihood="unconditional")
    assert choice.confint()[0] > 2 * data.n and "N = n" not in str(choice)
    assert named.confint()[0] == data.n and "Models with N = n have" in str(named)


def test_the_summary_leads_with_the_average_and_cautions_against_the_best_model():
    choice = lf.select(MICE, ["M0", "Mb", "Mt"])
    first, second, *rest = choice.summary().splitlines()
    assert first == "Model-averaged N {:.1f}, 95% interval {:.1f} to {:.1f}".format(
        choice.N, *choice.confint()
    )
    assert f"{choice.best.N:.1f}" in second and "ignores the search" in second
    assert "3 models of 38 units seen, ranked by AIC under the conditional likelihood" in rest


@pytest.mark.parametrize("level", [0.8, 0.95])
@pytest.mark.parametrize("likelihood", ["unconditional", "conditional", "class-conditional"])
@pytest.mark.parametrize(
    ("data", "model"),
    [
        (MENINGITIS, LogLinear(2)),
        (lf.datasets.uk_trafficking(), LogLinear(3)),  # rival maxima, and no upper limit
        (MICE, LogLinear()),  # N = n
        (table([30, 20, 0]), LogLinear()),  # N = inf
        (table([3 * 10**9, 2 * 10**9, 10**9]), LogLinear()),
    ],
)
def test_the_average_of_one_model_is_that_model(data, model, likelihood, level):
    choice = lf.select(data, [model], likelihood=likelihood, n_threads=1)
    assert choice.N == pytest.approx(choice.best.N, rel=1e-6)
    assert choice.confint(level) == pytest.approx(choice.best.confint(level), rel=1e-5)


@pytest.mark.parametrize(("likelihood", "level"), [("conditional", 0.9), ("unconditional", 0.99)])
def test_the_average_solves_the_tail_area_equation(likelihood, level):
    choice = lf.select(MICE, ["M0", "Mb", "Mh", "Mbh", "Mtb"], likelihood=likelihood)

    def area(N):
        total = 0
        for row, weight in enumerate(choice.table["weight"]):
            fit = choice.fit(row)
            deviance = max(2 * (fit.loglik - fit.model.fit(MICE, likelihood, N=N, n_threads=1).loglik), 0)
            total += weight * stats.norm.cdf(np.sign(N - fit.N) * deviance**0.5)
        return total

    def root(target):
        return 38 if area(38) > target else optimize.brentq(lambda N: area(N) - target, 38, 2000, xtol=1e-4)

    assert choice.confint(level) == pytest.approx((root(0.5 - level / 2), root(0.5 + level / 2)), rel=2e-3)
    assert choice.N == pytest.approx(root(0.5), rel=1e-3)


@pytest.mark.skipif(not SHARED.exists(), reason="needs ../shared")
def test_a_profile_that_rises_again_at_its_open_end_lowers_the_limit():
    frame = pd.read_csv(SHARED / "data/outside/ned.csv")
    data = lf.CaptureData.from_arrays(frame.iloc[:, :-1], frame["frequency"])
    choice = lf.select(data, [Logit(3, behaviour="ever"), LogLinear(3)], likelihood="conditional")
    best, weight = choice.best, choice.table["weight"][0]

    def share_of_tail(N):
        held = best.model.fit(data, "conditional", N=N)
        return weight * stats.norm.cdf(-((2 * (best.loglik - held.loglik)) ** 0.5))

    assert share_of_tail(10_000) < 0.025 < share_of_tail(data.n + 1)
    assert choice.confint()[0] == data.n


def test_a_model_at_the_edge_has_a_level_area_up_to_its_conditional_estimate():
    uk, terms = lf.datasets.uk_trafficking(), ["LA:PFNCA", "NG:GO", "GO:GP"]
    models = [LogLinear(2, interactions=["NG:PFNCA", "PFNCA:GO"]), LogLinear(3, interactions=terms)]
    choice = lf.select(uk, models, likelihood="unconditional")
    regular, at_edge = choice.fit(0), choice.fit(1)
    assert uk.n == at_edge.N < regular.N < at_edge.model.fit(uk, "conditional").N
    assert choice.N == pytest.approx(regular.N, rel=1e-3)


def test_an_infinite_estimate_opens_the_interval_only_with_enough_weight():
    # y3 never meets the others, so N is infinite once y1:y2 is free.
    choice = lf.select(table([1, 40, 0, 40, 0, 20, 0]), [LogLinear(), LogLinear(interactions=["y1:y2"])])
    weight = choice.table.query("N == inf")["weight"].item()
    assert 0.05 < weight < 0.5 and choice.N_mean == np.inf and choice.best.N < choice.N < np.inf
    # That model's tail area stops at 1/2, so the mean's stops at 1 - weight / 2.
    assert choice.confint(1 - 0.95 * weight)[1] == np.inf
    assert choice.confint(1 - 1.05 * weight)[1] < np.inf


def test_large_fits_far_behind_are_released_and_fitted_again_on_request():
    rng = np.random.default_rng(0)
    x = rng.normal(size=120_000)
    y = rng.logistic(size=(len(x), 3)) < x[:, None]
    data = lf.CaptureData.from_arrays(y[y.any(axis=1)], covariates={"x": x[y.any(axis=1)]})
    choice = lf.select(data, [Logit(covariates="I(x**3)"), Logit(covariates="x")], n_threads=1)
    assert list(choice._fits) == [Logit(covariates="x")]
    assert choice.fit(1).bic == choice.table.loc[1, "bic"]


def test_the_plot_names_the_models():
    pytest.importorskip("matplotlib")
    figure = lf.select(MICE, ["M0", "Mb"]).plot()
    assert {label.get_text() for label in figure.axes[0].get_yticklabels()} == {"Model average", "M0", "Mb"}


def test_unidentified_models_cannot_win_and_failures_are_shown():
    data = table([300, 310, 40, 290, 45, 42, 200])
    models = {"two": LogLinear(2), "typo": LogLinear(covariates="agee"), "one": LogLinear()}
    choice = lf.select(data, models)
    rows = choice.table.set_index("model")
    assert list(rows.index) == ["one", "two", "typo"] and list(rows["weight"]) == [1, 0, 0]
    assert rows.loc["two", "aic"] < rows.loc["one", "aic"] and "unidentified" in rows.loc["two", "flags"]
    assert rows.loc["typo", "flags"] == "failed" and "agee" in rows.loc["typo", "error"]
    assert "Failed: typo" in choice.summary(rows=1)
    assert choice.confint() == pytest.approx(choice.best.confint())
    with pytest.raises(lf.InputError, match="agee"):
        choice.fit("typo")
    with pytest.raises(lf.InputError, match="identifies N"):
        lf.select(data, [LogLinear(2)])


def test_all_visits_every_set_of_pairs_and_stepwise_ends_at_a_local_best():
    every = lf.select(MENINGITIS, classes=1)
    pairs = list(combinations(MENINGITIS.lists, 2))
    assert {m.interactions for m in every.models} == {s for k in range(7) for s in combinations(pairs, k)}
    aic = {
        frozenset(m.interactions): value for m, value in zip(every.models, every.table["aic"], strict=True)
    }
    stepwise = lf.select(MENINGITIS, classes=1, interactions="stepwise")
    best = frozenset(stepwise.best.model.interactions)
    assert len(stepwise.models) < 64 and all(aic[best] < aic[best ^ {pair}] for pair in pairs)


def test_the_search_finds_planted_structure_and_repeats_on_other_data():
    def planted(a, b):
        rng = np.random.default_rng(a)
        y = rng.random((4000, 5)) < [0.2, 0.3, 0.4, 0.25, 0.35]
        y[:, b] = np.where(rng.random(4000) < 0.3, y[:, a], y[:, b])
        return lf.CaptureData.from_arrays(y[y.any(axis=1)], lists=list("ABCDE"))

    choice = lf.select(planted(0, 2), classes=[1, 2], main="rasch", criterion="bic")
    assert choice.best.model == LogLinear(interactions=["A:C"])
    assert choice.confint(0.99)[0] < 4000 < choice.confint(0.99)[1]
    again = pickle.loads(pickle.dumps(choice)).repeat(planted(1, 4))
    assert again.best.model == LogLinear(interactions=["B:E"])
    with pytest.raises(lf.InputError, match="must have the lists"):
        choice.repeat(MICE)


def test_threads_change_nothing_and_progress_goes_to_stderr_when_asked(capsys):
    one = lf.select(MICE, classes=[1, 2], n_threads=1)
    assert capsys.readouterr() == ("", "")
    many = lf.select(MICE, classes=[1, 2], n_threads=4, progress=True)
    printed = capsys.readouterr()
    assert printed.out == "" and "14/14" in printed.err
    pd.testing.assert_frame_equal(one.table, many.table, check_exact=True)
    assert (one.N, one.confint()) == (many.N, many.confint())


def test_choices_of_formula_and_behaviour_are_crossed_without_duplicates():
    choice = lf.select(
        MICE,
        classes=[1, 2],
        main="same",
        behaviour=["none", "ever"],
        membership=[None, "sex"],
        random_intercept=False,
        likelihood="unconditional",
    )
    loglik = choice.table.set_index("model")["loglik"]
    assert len(loglik) == 6
    assert loglik["2 classes, same, behaviour ever, membership sex"] == pytest.approx(-178.766328)


def test_two_lists_give_the_lincoln_petersen_estimate():
    assert pytest.approx(80 * 60 / 20) == lf.select(table([60, 40, 20]), likelihood="conditional").N


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": []}, "empty"),
        ({"models": [Logit(), Logit()]}, "twice"),
        ({"models": [3]}, "models must hold"),
        ({"models": ["Mt"], "classes": 2}, "classes cannot"),
        ({"classes": [0]}, "classes"),
        ({"main": "rash"}, "main"),
        ({"behaviour": "always"}, "behaviour"),
        ({"interactions": ["y1:y2"]}, "interactions"),
        ({"criterion": "dic"}, "criterion"),
        ({"likelihood": "full"}, "likelihood"),
        ({"level": 95}, "level"),
        ({"N": 50}, "known option"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(lf.InputError, match=message):
        lf.select(MICE, **options)


@pytest.mark.parametrize(
    ("title", "file", "options", "truth"),
    [
        ("Golf tees", "golftees.csv", {"lists": [f"y{j}" for j in range(1, 9)]}, 250),
        ("Rabbits", "edwardsandeberhardt.inp", {}, 135),
    ],
)
def test_the_manual_reports_what_we_get_where_the_truth_is_known(shared, title, file, options, truth):
    data = lf.read(shared / "data" / "outside" / file, **options)
    choice = lf.select(data)
    results = {f'`Logit.named("{name}")`': Logit.named(name).fit(data) for name in ("M0", "Mt", "Mb", "Mh")}
    results |= {"`select(data).best`": choice.best, "`select(data)`": choice}
    results['`select(data, criterion="bic")`'] = lf.select(data, criterion="bic")
    results["`select(data, random_intercept=False)`"] = lf.select(data, random_intercept=False)
    if "groupsize" in data.covariates:
        results["`select(data, covariates=...)`"] = lf.select(data, covariates="groupsize + types + exposure")
    figures = {method: (result.N, *result.confint()) for method, result in results.items()}
    bound = choice.best.chao()
    figures["`chao()`"] = bound.N, bound.lower, bound.upper
    rows = [
        f"| {method} | {N:.0f} | {low:.0f} to {high:.0f} | {'yes' if low <= truth <= high else '**no**'} |"
        for method, (N, low, high) in figures.items()
    ]
    page = (ROOT / "docs" / "choosing.md").read_text(encoding="utf-8")
    section = page.split(f"### {title}")[1].split("\n#")[0]
    assert "\n".join(rows) in section, "\n".join(rows)
