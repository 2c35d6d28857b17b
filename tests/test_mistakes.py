"""The slips of a first-time user: each gets a message that says what to write instead."""

import pytest

import lccr_fast as lf
from lccr_fast.report.plots import overlaps

MICE = lf.datasets.deermice()
MODEL = lf.Logit.named("M0")
FIT = MODEL.fit(MICE)


@pytest.mark.parametrize("call", [MODEL.fit, lf.select, overlaps, lambda data: lf.Problem(MODEL, data)])
@pytest.mark.parametrize("data", ["mice.csv", MICE.to_frame(), MICE.histories])
def test_raw_data_is_told_how_to_become_capture_data(call, data):
    with pytest.raises(lf.InputError, match=r"read\(path\).*CaptureData\(frame\).*from_arrays"):
        call(data)


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda: lf.select(MICE, clases=2), "classes"),
        (lambda: lf.study(FIT, replicate=5), "replicates"),
        (lambda: FIT.bootstrap(replicate=5), "replicates"),
        (lambda: FIT.check_coverage(levels=0.9), "level"),
        (lambda: FIT.bootstrap_lr_test(FIT, replicate=5), "replicates"),
        (lambda: FIT.bootstrap_goodness_of_fit(seed=1), "random_state"),
        (lambda: lf.Problem(MODEL, MICE, likelyhood="conditional"), "likelihood"),
        (lambda: lf.Problem(MODEL, MICE).fit(weight=[1]), "weights"),
    ],
)
def test_a_misspelt_option_is_shown_the_right_one(call, meant):
    with pytest.raises(lf.InputError, match=f"not a known option.*'{meant}'"):
        call()


@pytest.mark.parametrize("formula", ["weight + weight^2", "weight**2", "(sex:weight)^2"])
def test_a_power_that_would_do_nothing_is_refused(formula):
    with pytest.raises(lf.InputError, match=r"write I\(x\*\*2\)"):
        MODEL.replace(covariates=formula).fit(MICE)


def test_factor_is_pointed_to_its_name_here():
    with pytest.raises(lf.InputError, match=r"write C\(x\)"):
        MODEL.replace(covariates="factor(sex)").fit(MICE)


def test_an_estimate_given_as_a_size_is_to_be_rounded():
    with pytest.raises(lf.InputError, match="round it"):
        FIT.simulate(40.5)


def test_a_study_takes_ecologists_names():
    named = lf.study(FIT, 60, ["Mt", ("Mb", {"penalty": True})], replicates=3).replicates
    models = [lf.Logit(), (MODEL.replace(behaviour="ever"), {"penalty": True})]
    assert named["estimate"].equals(lf.study(FIT, 60, models, replicates=3).replicates["estimate"])
    assert list(named["model"].unique()) == ["Mt", "Mb, penalty=True"]


@pytest.mark.parametrize("name", ["Death cert", "Treatment register", "Died"])
def test_a_column_with_a_unit_of_its_own_is_a_list_whatever_its_name(name):
    columns = {"Hospital": [1, 0, 0, 1], "GP": [0, 1, 0, 1], name: [0, 0, 1, 1]}
    assert lf.CaptureData(columns).lists == tuple(columns)
