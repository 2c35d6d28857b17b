"""Each kind of model against its probabilities written out directly, and the maps between coefficients."""

import math
import pickle
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import all_histories, class_log_probabilities, log_probabilities
from scipy.integrate import quad
from scipy.special import expit, roots_hermitenorm, softmax

from lccr_fast import Logit, LogLinear
from lccr_fast import behaviour as bh
from lccr_fast._core import Engine, Settings
from lccr_fast.data import CaptureData
from lccr_fast.design import LogitSpec, LogLinearSpec, bind, bind_covariates, shorthand
from lccr_fast.errors import InputError


def records(n_lists=4, n=40, seed=0):
    rng = np.random.default_rng(seed)
    y = (rng.random((n, n_lists)) < 0.4).astype(np.uint8)
    y[~y.any(1), -1] = 1
    covariates = {"x": rng.normal(3, 2, n), "w": rng.normal(-1, 0.5, n), "v": rng.normal(1, 1, y.shape)}
    return CaptureData.from_arrays(y, covariates=covariates | {"z": rng.random(y.shape) * 5})


def reported(design, theta):
    return design.layout.to_users(theta)


def check(spec, data, probability):
    """Compare with probability(coefficients by name, history, record, is_unseen), at a random θ."""
    design = bind(spec, data)
    theta = np.random.default_rng(1).normal(0, 0.7, design.n_free)
    b = dict(zip(design.names, reported(design, theta), strict=True))
    assert design.layout.theta_from(b) == pytest.approx(theta, abs=1e-9)
    for unseen in (False, True):
        expected = [
            math.log(probability(b, tuple((y * (not unseen)).tolist()), i, unseen))
            for i, y in enumerate(data.histories)
        ]
        found = log_probabilities(design.table, design.rows, theta, unseen)[design.row_of_record]
        assert found == pytest.approx(expected, abs=1e-8)
    return design


def chain(y, logit):
    return math.prod(expit((2 * caught - 1) * logit(y[:j])) for j, caught in enumerate(y))


def digits(past):
    return "".join(map(str, past))


def binary(past):
    return sum(r << k for k, r in enumerate(past))


SUMMARIES = [
    ("ever", "ever", any),
    ("previous", "previous", lambda p: sum(p[-1:])),
    ("count", "count", sum),
    ("repeat", "repeat", lambda p: sum(p) > 1),
    ("proportion", "proportion", lambda p: sum(p) / max(len(p), 1)),
    ("binary", "binary", binary),
    ("memory", "memory", lambda p: binary(p) / max(2 ** len(p) - 1, 1)),
    (bh.memory(3), "memory3", lambda p: binary((0, 0, *p)) / (2 ** (len(p) + 2) - 1)),
    (bh.lag(2), "lag2", lambda p: sum(p[-2:-1])),
    (bh.summary(lambda p: 1 + len(p) * sum(p[-3:]), name="own"), "own", lambda p: 1 + len(p) * sum(p[-3:])),
]


@pytest.mark.parametrize("n_lists", [4, 15])
@pytest.mark.parametrize(("term", "name", "value"), SUMMARIES)
def test_summaries_of_the_past(term, name, value, n_lists):
    def probability(b, y, *_):
        return chain(y, lambda past: b["main"] + b[f"behaviour.{name}"] * value(past))

    check(LogitSpec(main="same", behaviour=term), records(n_lists), probability)


PARTITIONS = [
    (bh.markov(2), 4, lambda p: "after" + digits((0, 0, *p)[-2:])),
    (bh.markov(1, ever=True), 3, lambda p: f"after{p[-1]}" if any(p) else "never"),
    (bh.crossed("repeat", "previous"), 4, lambda p: f"repeat{int(sum(p) > 1)}.previous{sum(p[-1:])}"),
    (bh.cut("count", [0, 2]), 3, lambda p: ["(-inf,0]", "(0,2]", "(2,inf)"][min((sum(p) + 1) // 2, 2)]),
    (bh.cut("proportion", 0.5), 2, lambda p: "(0.5,inf)" if 2 * sum(p) > len(p) else "(-inf,0.5]"),
    (
        bh.partition({"b": ["", "01"], "a": ["1"]}),
        3,
        lambda p: {"": "b", "01": "b", "1": "a"}.get(digits(p), "other"),
    ),
    (bh.partition(lambda p: sum(p) % 3), 3, lambda p: sum(p) % 3),
]


@pytest.mark.parametrize("n_lists", [5, 14])
@pytest.mark.parametrize(("term", "size", "block"), PARTITIONS)
def test_partitions_as_main_effects_and_as_contrasts(term, size, block, n_lists):
    data = records(n_lists)
    design = check(LogitSpec(main=term), data, lambda b, y, *_: chain(y, lambda p: b[f"main.{block(p)}"]))
    assert design.n_free == size

    def contrasts(b, y, *_):
        effects = {name.split(".", 2)[2]: value for name, value in b.items() if name != "main"}
        return chain(y, lambda p: b["main"] + (0 if block(p) == block(()) else effects[str(block(p))]))

    assert check(LogitSpec(main="same", behaviour=term), data, contrasts).n_free == size


@pytest.mark.parametrize("n_lists", [6, 70])
@pytest.mark.parametrize("order", [1, 2])
def test_cuts_of_memory_are_the_markov_model_at_any_length(order, n_lists):
    data = CaptureData.from_arrays(np.vstack([records(n_lists).histories, np.eye(n_lists)]))
    points = np.arange(2**order) / 2**order

    def probability(b, y, *_):
        levels = list(b.values())
        return chain(y, lambda p: levels[any(p) + binary((0, 0, *p)[-order:])])

    check(LogitSpec(main=bh.cut(bh.memory(order), points)), data, probability)


def test_a_logit_for_every_past_with_support_points():
    data, matrix = records(3), np.zeros((2, 7))
    matrix[0, [1, 3]] = matrix[1, [3, 0]] = 1, -1
    x, v = data.covariates["x"], data.covariates["v"]

    def probability(b, y, i, _):
        def logit(p):
            level = b[f"main.after{digits(p)}" if any(p) else "main.first"]
            return level + b["x"] * x[i] + b["v"] * v[i, len(p)]

        assert sum(b[f"class{h}.shift"] for h in "123") == pytest.approx(0, abs=1e-12)
        weights = softmax([0, b["class2.membership"], b["class3.membership"]])
        return weights @ [chain(y, lambda p, h=h: logit(p) + b[f"class{h}.shift"]) for h in "123"]

    for main in (bh.tied([["0", "00"], ["", "0"]]), bh.tied(matrix=matrix)):
        assert (
            check(LogitSpec(3, main=main, support="sum", covariates="x + v"), data, probability).n_free == 11
        )


def test_interactions_with_covariates_and_a_zero_class():
    data, cells = records(), all_histories(4)
    x, w = data.covariates["x"], data.covariates["w"]

    def probability(b, y, i, _):
        eta = cells @ [b[f"class1.main.y{j}"] + b[f"y{j}.x"] * x[i] for j in "1234"]
        eta += cells[:, :3].prod(1) * (b["y1:y2:y3"] + b["y1:y2:y3.w"] * w[i])
        eta += cells[:, 2:].prod(1) * (b["y4:y3"] + b["y4:y3.w"] * w[i])
        second = expit(b["class2.membership"] + b["class2.membership.w"] * w[i])
        return (1 - second) * softmax(eta)[int(digits(y), 2)] + second / 16

    options = {"interactions": [("y1", "y2", "y3"), "y4:y3"], "interaction_covariates": "w"}
    spec = LogLinearSpec(2, zero_class=True, membership="w", covariates="x", covariates_by="list", **options)
    design = check(spec, data, probability)
    easy = np.full(design.n_free, 2.0)  # so the zero class, though last, is the harder to catch
    assert np.array_equal(Engine(design.table, design.rows).order_classes(Settings(), easy), easy)


def test_subjective_term_and_covariates_by_occasion():
    data, effort, unseen_z = records(), [3.0, 1.0, 2.0, 2.0], [0.0, 1.0, 2.0, 0.5]
    x, z = data.covariates["x"], data.covariates["z"]

    def probability(b, y, i, unseen):
        past = unseen_z if unseen else z[i]
        slope = b["effort"] + b["effort:x"] * x[i]
        return chain(y, lambda p: b["main"] + slope * effort[len(p)] + b["behaviour.z"] * past[len(p)])

    options = {"covariates": "effort + effort:x", "occasion_covariates": {"effort": effort}}
    design = check(
        LogitSpec(main="same", behaviour=bh.subjective("z", unseen_z), **options), data, probability
    )
    assert list(design.strata.covariates) == ["x"]
    with pytest.raises(InputError, match="subjective term 'z'"):
        _ = design.complete_table


def test_random_intercept_is_a_normal_integral():
    def probability(b, y, *_):
        def integrand(u):
            return chain(y, lambda p: b["main"] + b["sd"] * u + b["behaviour.ever"] * any(p)) * math.exp(
                -u * u / 2
            )

        return quad(integrand, -12, 12, epsabs=1e-13)[0] / math.sqrt(2 * math.pi)

    data, spec = records(n=8), LogitSpec(**shorthand("Mbh", heterogeneity="normal"))
    assert check(spec, data, probability).table.nodes_per_class > 20
    assert len(bind(spec.replace(classes=2), data, nodes=3).table.class_offsets) == 6


@pytest.mark.parametrize(
    ("name", "size"), {"M0": 1, "Mt": 4, "Mb": 2, "Mh": 3, "Mtb": 5, "Mth": 6, "Mbh": 4, "Mtbh": 7}.items()
)
def test_shorthands_have_their_usual_sizes(name, size):
    assert bind(LogitSpec(**shorthand(name)), records()).n_free == size


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    classes=st.integers(1, 3),
    main=st.sampled_from(["free", "same", "rasch", bh.markov(1), bh.tied()]),
    support=st.sampled_from([None, "corner", "sum"]),
    by=st.sampled_from([None, "class", "list", "both"]),
    behaviour_by=st.sampled_from([None, "class", "list", "both"]),
    zero_class=st.booleans(),
)
def test_scaling_and_relabelling_leave_the_model_alone(classes, main, support, by, behaviour_by, zero_class):
    data, zero_class = records(3, 12), zero_class and classes > 1
    spec = LogitSpec(classes, main=main, support=support, zero_class=zero_class, membership="w")
    spec = spec.replace(covariates="x + v", covariates_by=by, behaviour="count", behaviour_by=behaviour_by)
    labels, given = bind(spec, data).labels, data.covariates

    def predictor(b, i, h, past):
        total, j = 0.0, len(past)
        blocks = {None, f"after{sum(past[-1:])}"} if main == bh.markov(1) else {None, f"after{digits(past)}"}
        for label, value in zip(labels, b.values(), strict=True):
            if label.latent_class in (None, h) and label.list in (None, f"y{j + 1}"):
                total += (
                    value
                    * {
                        "weight": 0,
                        "shift": 1,
                        "main": label.term in blocks or (label.term == "first" and not past),
                        "covariate": given["x"][i] if label.covariate == "x" else given["v"][i, j],
                        "behaviour": sum(past),
                    }[label.block]
                )
        return 0.0 if zero_class and h == classes - 1 else total

    def probability(b, y, i, _):
        names = [f"class{h}.membership" for h in range(2, classes + 1)]
        weights = softmax([0, *(b[name] + b[f"{name}.w"] * given["w"][i] for name in names)])
        return weights @ [chain(y, lambda p, h=h: predictor(b, i, h, p)) for h in range(classes)]

    design = check(spec, data, probability)
    theta = np.random.default_rng(2).normal(size=design.n_free)
    before = class_log_probabilities(design.table, design.rows, theta)
    ordered = Engine(design.table, design.rows).order_classes(Settings(), theta)
    after = class_log_probabilities(design.table, design.rows, ordered)
    assert any(np.allclose(after, before[:, order], atol=1e-8) for order in permutations(range(classes)))
    missed = Engine(design.table, design.rows).export(ordered, ["class_missed"])[0] @ design.rows.units
    assert np.all(np.diff(missed[: classes - zero_class]) <= 0)


def test_constraints_hold_on_the_users_scale():
    data = records()
    x, w = data.covariates["x"], data.covariates["w"]

    def probability(b, y, i, _):
        levels = [b["main.y1"]] * 3 + [-0.5]
        return chain(y, lambda p: levels[len(p)] + (2 * b["w"] + 0.1) * x[i] + b["w"] * w[i])

    constraints = ["main.y1 = main.y2 = main.y3", "main.y3 - main.y1 = 0", "x = 2 * w + 1e-1"]
    design = check(
        LogitSpec(covariates="x + w", constraints=constraints, fixed={"main.y4": -0.5}), data, probability
    )
    assert design.n_free == 2
    assert design.table.basis[0].T @ design.table.basis[0] == pytest.approx(np.eye(2))
    assert not design.layout.map_to_users[0][3].any()
    with pytest.raises(InputError, match="break the constraint"):
        design.layout.theta_from(np.arange(6))


def test_a_constraint_pins_only_its_own_class():
    def ordered(**options):
        design = bind(LogitSpec(3, main="same", **options), records())
        theta = design.layout.theta_from([0.1, 0.3, 0.9, 1.0, -2])
        return design.layout.to_users(Engine(design.table, design.rows).order_classes(Settings(), theta))

    assert ordered(fixed={"class2.main": 1.0}) == pytest.approx([-0.2, -0.3, -2, 1.0, 0.9])
    assert ordered() == pytest.approx([-0.3, -0.2, -2, 0.9, 1.0])


@pytest.mark.parametrize("nodes", [2, 3, 15, 40, 333, 1000])
def test_the_quadrature_is_gauss_hermite(nodes):
    table = bind(LogitSpec(main="same", random_intercept=True, nodes=nodes), records(2)).table
    points, weights = roots_hermitenorm(nodes)
    kept = weights > 1e-18 * weights.sum()
    entries = table.entries[(table.entries["coefficient"] == 1) & (table.entries["predictor"] == 0)]
    found = np.bincount(entries["latent_class"], entries["scale"], table.nodes_per_class)
    assert found == pytest.approx(points[kept], abs=1e-12)
    assert np.exp(table.class_offsets) == pytest.approx(weights[kept] / weights.sum(), rel=1e-10, abs=0)


def test_every_coefficient_may_be_fixed():
    spec = LogitSpec(main="same", fixed={"main": -1})
    assert check(spec, records(), lambda b, y, *_: chain(y, lambda p: -1.0)).n_free == 0


def test_complete_table_reaches_pasts_that_were_not_observed():
    design = bind(LogitSpec(main=bh.partition(lambda p: sum(p) % 2)), records(14))
    histories = records(14, seed=5).histories
    found = log_probabilities(design.complete_table, design.rows_for(None, histories), np.array([-1.0, 0.5]))
    expected = [chain(tuple(y.tolist()), lambda p: 0.5 if sum(p) % 2 else -1.0) for y in histories]
    assert np.exp(found) == pytest.approx(expected)


def test_given_coefficients_need_no_histories():
    spec = LogitSpec(main="same", covariates="x + one", behaviour="count")
    covariates = {"x": [10, 20, 40], "one": [1, 1, 1]}
    design = bind_covariates(spec, 3, covariates, 3)
    theta = design.layout.theta_from({"main": -1, "x": 0.02, "one": 0.3, "behaviour.count": 0.5})
    found = log_probabilities(design.table, design.rows_for(covariates, [[1, 1, 0]] * 3), theta)
    expected = [chain((1, 1, 0), lambda p, x=x: -0.7 + 0.02 * x + 0.5 * sum(p)) for x in covariates["x"]]
    assert np.exp(found) == pytest.approx(expected)
    assert design.rows.histories.shape == (3, 3)


@pytest.mark.parametrize(
    "thing",
    [
        LogLinear(2, interactions=["a:b"], covariates="t", occasion_covariates={"t": [1, 2]}, fixed={"t": 1}),
        Logit(main=bh.crossed(bh.partition(digits), "ever"), behaviour=[binary, bh.cut(binary, 1), "count"]),
        bh.summary(binary, name="own"),
    ],
)
def test_a_pickle_names_no_private_class(thing):
    content = pickle.dumps(thing)
    assert b"FrozenMap" not in content and b"UserFunction" not in content
    again = pickle.loads(content)
    assert (again, hash(again), repr(again)) == (thing, hash(thing), repr(thing))
