"""Saving and loading fits."""

import io
import json
import os
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paths import REFERENCE

import lccr_fast as lf
from lccr_fast.behaviour import crossed, cut, partition
from lccr_fast.storage.json_files import checksum

# Written by release 0.1.0. Never regenerate it: it stands for the files that users hold.
VERSION_1 = REFERENCE / "saved_fit_v1.json"
MENINGITIS, MICE = lf.datasets.meningitis(), lf.datasets.deermice()
APART = lf.CaptureData.from_arrays([[0, 1], [1, 0]], [20, 30], lists=["<b>", "é\n"])


def awkward_mice():
    frame = MICE.to_frame().set_axis([f"mouse {k}" for k in range(38)])
    frame["gappy"] = [np.nan, np.inf, -np.inf, *range(35)]
    frame["weight"] = (frame["weight"] / 7).astype(np.float32)
    frame["grade"] = pd.Categorical([3, 1, 2, None] * 9 + [1, 2], [3, 2, 1], ordered=True)
    return lf.CaptureData(frame, lists=MICE.lists)


def recent(past):
    return sum(past[-3:])


FITS = {
    "boundary": lambda: lf.LogLinear(2).fit(lf.datasets.uk_trafficking()),
    "rivals": lambda: lf.LogLinear(3).fit(MENINGITIS, random_state=2**64 - 1),
    "infinite": lambda: lf.LogLinear().fit(APART),
    "unidentified": lambda: lf.LogLinear(interactions=[APART.lists]).fit(APART),
    "fixed N": lambda: lf.LogLinear(2).fit(MENINGITIS, N=1200.1, information="expected"),
    "nothing free": lambda: lf.LogLinear(main="same", fixed={"main": 0.1}).fit(MENINGITIS),
    "penalty": lambda: lf.Logit.named("Mh").fit(MICE, penalty=True, n_init=3, max_iter=500),
    "start": lambda: lf.Logit.named("Mb").fit(MICE, "conditional", "em", start=[0.0, 0.0]),
    "Farcomeni": lambda: lf.LogLinear(2, main="rasch").fit(
        MENINGITIS, "class-conditional", estimator="empirical-bayes"
    ),
    "random intercept": lambda: lf.Logit.named("Mh", heterogeneity="normal").fit(MICE),
    "covariates": lambda: lf.Logit(covariates="age + center(weight)").fit(awkward_mice()),
    "by list": lambda: lf.Logit(main="same", covariates="x2 + t").fit(lf.datasets.huggins89()),
    "functions": lambda: lf.Logit(main=partition(lambda p: (sum(p) > 1, "x")), behaviour=recent).fit(MICE),
}


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


def signed(record):
    return io.StringIO(json.dumps(record | {"sha256": checksum(record)}))


def stored():
    return json.loads(VERSION_1.read_text())


@pytest.mark.parametrize("name", FITS)
def test_a_fit_comes_back_whole(name, tmp_path):
    fit = FITS[name]()
    fit.save(tmp_path / "fit.json")
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=refuse_constant)
    again = pickle.loads(pickle.dumps(lf.load(tmp_path / "fit.json")))
    assert type(again.model) is type(fit.model)
    assert (again.summary(), again.data.describe()) == (fit.summary(), fit.data.describe())
    assert (again.N, again.N_se, again.confint(0.8)) == (fit.N, fit.N_se, fit.confint(0.8))
    for table in (
        lambda f: f.tidy(),
        lambda f: f.covariance,
        lambda f: f.starts,
        lambda f: f.posterior(),
        lambda f: f.data.to_frame(),
    ):
        pd.testing.assert_frame_equal(table(again), table(fit), check_exact=True)
    again.save(tmp_path / "again.json")
    assert lf.load(tmp_path / "again.json").loglik == fit.loglik


def test_a_function_of_too_many_pasts_is_kept_for_those_observed(tmp_path):
    histories = np.random.default_rng(1).random((30, 24)) < 0.3
    fit = lf.Logit(main="same", behaviour=recent).fit(lf.CaptureData.from_arrays(histories))
    fit.save(tmp_path / "fit.json")
    assert lf.load(tmp_path / "fit.json").confint(0.9) == fit.confint(0.9)


def test_nested_functions_are_saved_from_left_to_right(tmp_path):
    main = crossed(partition(lambda past: len(past) % 2), cut(lambda past: sum(past[-1:]), 0))
    fit = lf.Logit(main=main, behaviour=sum).fit(MENINGITIS)
    fit.save(tmp_path / "fit.json")
    functions = json.loads((tmp_path / "fit.json").read_text())["functions"]
    assert [function["values"][:7] for function in functions] == [  # on "", "0", "1", "00", "01", "10", "11"
        [0, 1, 1, 0, 0, 0, 0],
        [0, 0, 1, 0, 1, 0, 1],
        [0, 0, 1, 0, 1, 1, 2],
    ]
    assert lf.load(tmp_path / "fit.json").params.equals(fit.params)


def test_a_loaded_function_as_the_first_release_pickled_it():
    content = b"clccr_fast.report.stored_data\n_Answers\n)\x81}(Vby_past\n}K\x02K\x07sVfunction\nNub."
    assert pickle.loads(content)((1,)) == 7


def test_version_1_still_opens():
    fit, record = lf.load(VERSION_1), stored()
    assert (fit.n, fit.N, fit.loglik) == tuple(record["results"][name] for name in ("n", "N", "loglik"))
    assert fit.params.tolist() == pytest.approx(record["coefficients"]["estimates"], abs=1e-9)
    assert fit.params_se.tolist() == pytest.approx(record["coefficients"]["errors"], rel=1e-6)
    assert fit.confint(0.9) == pytest.approx(fit.model.fit(MICE).confint(0.9), rel=1e-5)


def test_a_file_from_a_release_that_codes_theta_differently():
    record, original = stored(), lf.load(VERSION_1)
    solver, rng = record["solver"], np.random.default_rng(0)
    size = len(solver["theta"])
    turn, move = np.eye(size) + 0.3 * rng.normal(size=(size, size)), rng.normal(size=size)
    matrix, shift = map(np.array, solver["to_coefficients"])
    back = matrix @ np.linalg.inv(turn)
    solver["to_coefficients"] = [back[::-1].tolist(), (shift - back @ move)[::-1].tolist()]
    record["coefficients"] = {key: values[::-1] for key, values in record["coefficients"].items()}
    for key in ("theta", "maxima_thetas"):
        solver[key] = (np.array(solver[key]) @ turn.T + move).tolist()
    solver["covariance"] = (turn @ solver["covariance"] @ turn.T).tolist()
    fit = lf.load(signed(record))
    pd.testing.assert_frame_equal(fit.tidy(), original.tidy())
    assert fit.confint(0.9) == pytest.approx(original.confint(0.9))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "not whole JSON"),
        (lambda text: "[" * 100_000, "not whole JSON"),
        (lambda text: '{"N": 3}', "not a saved fit"),
        (lambda text: text.replace('"version": 1,\n', '"version": 4,\n'), "version 4 .* upgrade"),
        (lambda text: text.replace('"iterations": ', '"iterations": 1'), "changed since it was saved"),
    ],
)
def test_damaged_and_newer_files(change, message):
    with pytest.raises(lf.InputError, match=message):
        lf.load(io.StringIO(change(VERSION_1.read_text())))


def test_layout_is_not_damage():
    text = json.dumps(stored(), indent=4, sort_keys=True).replace("\n", "\r\n")
    assert lf.load(io.BytesIO(text.encode("utf-8-sig"))).n == 38


def test_coefficients_must_reproduce_the_log_likelihood():
    record = stored()
    record["coefficients"]["estimates"][0] += 0.01
    with pytest.raises(lf.InputError, match="give a log-likelihood of"):
        lf.load(signed(record))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("I(open('made', 'w'))", "cannot use 'open'"),
        ("I(weight.to_csv('made'))", "cannot use 'to_csv'"),
        ("I(weight.__class__)", "cannot use '__class__'"),
        ("np.negative(weight, out=weight)", "cannot take 'out=weight'"),
        ("I([open('made', 'w') for _ in weight])", "cannot hold"),
        ("I((lambda: open('made', 'w'))())", "cannot use"),
        ("I(weight + 9**9**9)", "too large"),
    ],
)
def test_a_stored_formula_cannot_run_code(tmp_path, monkeypatch, formula, message):
    monkeypatch.chdir(tmp_path)
    record = stored()
    record["model"]["covariates"] = formula
    with pytest.raises(lf.InputError, match=message):
        lf.load(signed(record))
    assert not os.listdir(tmp_path)


@settings(max_examples=150)
@given(st.data())
def test_any_wrong_field_is_refused_or_harmless(data):
    record = stored()
    holder = record[
        data.draw(st.sampled_from(["results", "coefficients", "model", "settings", "solver", "data"]))
    ]
    key = data.draw(st.sampled_from(sorted(holder)))
    while isinstance(inner := holder[key], dict | list) and inner and data.draw(st.booleans()):
        holder, key = (
            inner,
            data.draw(st.sampled_from(sorted(inner) if isinstance(inner, dict) else range(len(inner)))),
        )
    holder[key] = data.draw(st.sampled_from([None, True, -1, 0, 10**30, 0.5, "", "x", "nan", [], [[]], {}]))
    try:
        fit = lf.load(signed(record))
    except lf.InputError:
        return
    assert fit.loglik == pytest.approx(stored()["results"]["loglik"])


def test_files_are_written_whole_and_never_over_another(tmp_path, monkeypatch):
    fit, path = lf.load(VERSION_1), tmp_path / "fit.json"
    path.write_text("mine")
    for target, message in [
        (path, "already exists"),
        (tmp_path, "folder"),
        (tmp_path / "no" / "x", "folder"),
    ]:
        with pytest.raises(lf.InputError, match=message):
            fit.save(target)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(lf.InputError, match="No space"):
        fit.save(path, overwrite=True)
    assert (os.listdir(tmp_path), path.read_text()) == (["fit.json"], "mine")


def test_a_fit_whose_function_has_changed_is_not_saved(tmp_path):
    depth = 1
    fit = lf.Logit(main="same", behaviour=lambda past: sum(past[-depth:])).fit(MICE)
    depth = 3
    with pytest.raises(lf.InputError, match="cannot be saved"):
        fit.save(tmp_path / "fit.json")
    assert not os.listdir(tmp_path)
