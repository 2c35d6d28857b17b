"""Simulated data for the tests, drawn with NumPy alone."""

import runpy

import numpy as np
from paths import ROOT
from scipy.special import expit

import lccr_fast as lf

individuals = runpy.run_path(str(ROOT / "benchmarks/workloads.py"))["individuals"]


def workload(population, seed=0):
    histories, x = individuals(population, seed)
    model = lf.LogLinear(2, membership="x1 + x2", covariates="x1 + x2", covariates_by="both")
    return model, lf.CaptureData.from_arrays(histories, covariates={"x1": x[:, 0], "x2": x[:, 1]})


def table(**counts):
    """Data from counts by history, as in table(h10=5, h01=7, h11=2)."""
    return lf.CaptureData.from_arrays([[int(bit) for bit in name[1:]] for name in counts], [*counts.values()])


def small_problem(seed):
    """A model with 2 or 3 classes, and 100 to 3,000 units from a truth that it may not match."""
    rng = np.random.default_rng(seed)
    classes = int(rng.choice([2, 3]))
    n_lists, N = int(rng.integers(classes + 2, 8)), int(np.exp(rng.uniform(np.log(100), np.log(3000))))
    true_classes = int(rng.choice([classes, classes, 2, 3, 4]))
    scatter, gap = [(0.7, 1.1), (0.7, 1.1), (1.3, 0.3)][rng.integers(3)]  # the last has no order of classes
    logits = (
        rng.normal(-0.8, scatter, (true_classes, n_lists)) + np.linspace(-gap, gap, true_classes)[:, None]
    )
    sex = rng.integers(2, size=N)
    members = rng.choice(true_classes, N, p=rng.dirichlet(np.full(true_classes, 4)))
    histories = rng.random((N, n_lists)) < expit(logits[members] + 0.3 * sex[:, None])
    seen = histories.any(axis=1)
    options = [
        {},
        {},
        {"main": "rasch"},
        {"covariates": "sex"},
        {"membership": "sex"},
        {"main": "rasch", "behaviour": "previous"},
        {"main": "rasch", "interactions": ["y1:y2"]},
    ][rng.integers(7)]
    model = (lf.Logit if "behaviour" in options else lf.LogLinear)(classes, **options)
    return model, lf.CaptureData.from_arrays(histories[seen], covariates={"sex": sex[seen]})


def right_model(seed):
    """A model, data drawn from it or from it with a class fewer, and the true N.

    There are 3 to 6 lists, 1 to 3 classes and 80 to 6,000 units. A third of the tables are sparse.
    """
    rng = np.random.default_rng(seed)
    classes, N = int(rng.choice([1, 2, 2, 3])), int(np.exp(rng.uniform(np.log(80), np.log(6000))))
    n_lists = int(rng.integers(classes + 2, 7))
    options = {"main": str(rng.choice(["free", "free", "rasch"]))}
    options |= [{}, {}, {}, {"covariates": "sex"}, {"membership": "sex"}][rng.integers(5)]
    if classes == 1 and "membership" in options:
        options = {"covariates": "size"}
    family, terms = [
        (lf.LogLinear, {}),
        (lf.LogLinear, {"interactions": ["y1:y2"]}),
        (lf.LogLinear, {"interactions": ["y1:y2", "y2:y3", "y1:y3"][: rng.integers(2, 4)]}),
        (lf.Logit, {"behaviour": str(rng.choice(["ever", "previous", "count"]))}),
    ][rng.choice(4, p=[0.35, 0.2, 0.15, 0.3])]
    model = family(classes, **options, **terms)
    truth = model.replace(classes=classes - 1) if classes > 1 and rng.random() < 1 / 3 else model
    covariates = {"sex": rng.integers(2, size=N), "size": rng.normal(size=N)}
    level, shifts = rng.choice([-0.6, -1.0, -2.2]), np.linspace(-1, 1, 3)[rng.permutation(3)]

    def coefficient(name):
        shift = shifts[int(name[5]) - 1] if name.startswith("class") else 0
        if "main" in name:
            return rng.normal(level + shift, 0.6)
        return rng.normal(1.5 * (shift - shifts[0]), 0.3) if "shift" in name else rng.normal(0, 0.6)

    params = [coefficient(name) for name in truth.coefficient_names(n_lists, covariates)]
    return model, truth.simulate(params, N, lists=n_lists, covariates=covariates, random_state=seed), N
