"""The likelihood with gaps against brute force and finite differences, on every instruction set."""

import gap_oracle
import numpy as np
import pytest
from registers import data_with_gaps, with_gaps

import lccr_fast as lf
from lccr_fast import _core
from lccr_fast.design import bind

MODELS = [
    lf.LogLinear(covariates="age + x"),
    lf.LogLinear(2, membership="age", covariates="x", interactions=["A:B", "B:D"]),
    lf.LogLinear(2, main="rasch", covariates="age * x", constraints="main.A = main.B"),
    lf.LogLinear(covariates="age + x", random_intercept=True, nodes=5),
    lf.Logit(covariates="age + x", covariates_by="list", behaviour="ever"),
]


def random_case(seed):
    """Two covariates with gaps of their own, an absent list and, in a logit model, losses."""
    rng = np.random.default_rng(seed)
    frame, model = with_gaps(seed, N=900, recording=3), MODELS[seed % len(MODELS)]
    frame["weight"] = np.sign(frame["weight"] + 0.05).mask(rng.random(len(frame)) < 0.2 * (seed % 2))
    frame["D"] = frame["D"].mask((frame["region"] == "south") & (seed % 3 > 0))
    frame["lost"] = (rng.random(len(frame)) < 0.1) & isinstance(model, lf.Logit) & frame["D"].notna().all()
    frame = frame[frame[[*"ABCD"]].any(axis=1)]
    options = {"removed": "lost"} if frame["lost"].any() else {"blank_is_absent": True}
    data = lf.CaptureData(frame, [*"ABCD"], None, **options)
    more = ["x", "weight"][: 1 + seed % 2]
    return bind(model, data, gap_covariates=more), data, rng


def assert_derivatives(engine, settings, theta, inside=None):
    def at(point, order):
        return engine.evaluate(settings, point, order, inside=inside)

    _, _, gradient, hessian = at(theta, 2)
    steps = 1e-4 * np.eye(len(theta))
    ends = [(at(theta + step, 1), at(theta - step, 1)) for step in steps]
    np.testing.assert_allclose(gradient, [(up[0] - down[0]) / 2e-4 for up, down in ends], 1e-5, 2e-4)
    np.testing.assert_allclose(hessian, [(up[2] - down[2]) / 2e-4 for up, down in ends], 1e-3, 0.05)


@pytest.mark.parametrize("seed", range(15))
def test_free_shares_give_the_likelihood_with_every_tau_explicit(seed, each_instruction_set):
    design, data, rng = random_case(seed)
    assert not design.completions.by_logit
    theta, N = rng.normal(-0.2, 0.4, design.n_free), data.n * rng.uniform(1.1, 2)
    loglik = _core.Engine(design.table, design.rows).evaluate(_core.Settings(fixed_N=N), theta, 0)[0]
    assert loglik == pytest.approx(
        gap_oracle.free_loglik(design, data, design.covariate_names, theta, N), abs=1e-6
    )


@pytest.mark.parametrize("model", MODELS)
def test_a_logit_gives_the_likelihood_with_its_slopes_explicit(model, each_instruction_set):
    data = data_with_gaps(0, N=400, continuous=True)
    design = bind(model, data, gap_covariates=())
    assert design.completions.by_logit
    theta = np.random.default_rng(0).normal(-0.2, 0.4, design.n_free)
    loglik = _core.Engine(design.table, design.rows).evaluate(_core.Settings("conditional"), theta, 0)[0]
    assert loglik == pytest.approx(gap_oracle.logit_loglik(design, data, theta, "age", "x"), abs=1e-4)


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("likelihood", ["conditional", "unconditional"])
@pytest.mark.parametrize("seed", range(10))
def test_the_derivatives_are_those_of_the_value(seed, likelihood, held):
    design, data, rng = random_case(seed)
    if seed >= len(MODELS):
        design = bind(design.spec, data := data_with_gaps(seed, N=700, continuous=True), gap_covariates=())
    settings = _core.Settings(likelihood, fixed_N=1.5 * data.n if held else None)
    assert_derivatives(
        _core.Engine(design.table, design.rows), settings, rng.normal(-0.2, 0.4, design.n_free)
    )


@pytest.mark.parametrize(("continuous", "covariates"), [(True, "age + x"), (False, "weight + x")])
def test_many_records_give_the_same_bits_on_any_threads(continuous, covariates):
    data = data_with_gaps(1, N=120_000 if continuous else 6000, continuous=continuous, classes=2)
    model = lf.LogLinear(2, main="rasch", covariates=covariates)
    one, three = (model.fit(data, gaps="estimate", n_threads=k) for k in (1, 3))
    assert (one.N, one.N_se, one.loglik, one.confint()) == (
        three.N,
        three.N_se,
        three.loglik,
        three.confint(),
    )
    assert one.converged


def test_the_search_on_subsamples_ends_at_the_maximum_of_all_the_records():
    rng = np.random.default_rng(0)
    frame = with_gaps(2, N=14_000, classes=2)
    data = lf.CaptureData(
        frame.assign(weight=frame["weight"] + rng.normal(0, 0.1, len(frame))), [*"ABCD"], None
    )
    model = lf.LogLinear(2, main="rasch", covariates="weight")
    fit = model.fit(data, gaps="estimate")
    assert fit.starts["n"].max() < data.n
    assert model.fit(data, gaps="estimate", start=fit.params + 0.05).loglik == pytest.approx(
        fit.loglik, abs=1e-6
    )


@pytest.mark.parametrize(
    "change",
    [
        {"n_complete": 0},
        {"first": np.zeros(1, np.int64), "units": np.ones(0)},
        {"cell_of": np.full(9, 9, np.int32)},
    ],
)
def test_gaps_that_point_outside_their_arrays_are_refused(change):
    design = bind(MODELS[0], data_with_gaps(0), gap_covariates=())
    rows = design.rows
    with pytest.raises(ValueError, match="must number the rows"):
        _core.Engine(design.table, _core.Rows(**vars(rows) | {"gaps": rows.gaps._replace(**change)}))
