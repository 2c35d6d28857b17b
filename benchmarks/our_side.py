"""Our side of every benchmark row. The benchmarks race these calls against peers, and `compare` against
another build, so this file and those that it imports use public names alone.
"""

import subprocess
import sys
import time
from functools import cached_property, partial  # noqa: TID251
from pathlib import Path

import numpy as np

import lccr_fast as lf

from . import calls, simulated, workers, workloads
from .calls import individuals_model, whole_call
from .timing import CpuTimed, SelfMeasured, Timed

GREAT_COPPER = Path(__file__).resolve().parents[2] / "shared/data/outside/greatcopper.csv"
POPULATIONS = (130_000, 1_300_000, 13_000_000)  # the last has ten million records
CSV_ROWS = 10_000_000
REPLICATES = 10_000
LIKELIHOODS = ("conditional", "unconditional")  # the default of `select`, and the first release's
MIN_SCALE = 0.01  # below it the large workloads are too small for their models
# By name: the regions at full size, the classes and `covariates_by`.
REGIONAL = {"one-class": (1000, 1, None), "two-classes": (100, 2, None), "by-both": (100, 2, "both")}
# By name: the defect, the interactions, and whether the other covariates are continuous.
REGISTERS = {
    "absent": ("absent", (), True),
    "absent-interacting": ("absent", [("y4", "y5")], True),
    "gaps": ("gaps", (), True),
    "gaps-in-cells": ("gaps", (), False),
}
POSTERIORS = ("meningitis", "western", "kosovo", "uk_trafficking")

ROWS = {}  # by name, a function of `Inputs` that prepares the call to measure


class Unavailable(Exception):
    """This machine cannot run the row."""


class Inputs:
    """The workloads at `scale` times their full size. Files are written to `folder`, once."""

    def __init__(self, scale, folder):
        self.scale, self.folder = scale, Path(folder)

    def scaled(self, size):
        return round(size * self.scale)

    @cached_property
    def million(self):
        """968,000 records at full size."""
        return workloads.individuals(self.scaled(1_250_000))

    @cached_property
    def few_values(self):
        return simulated.few_values(self.scaled(1_000_000))

    def individuals_file(self, population):
        path = self.folder / f"individuals_{population}.npz"
        if not path.exists():
            np.savez(path, *workloads.individuals(self.scaled(population)))
        return path

    def regions(self, case):
        """About a million records at full size, and their population."""
        n_regions, classes, by = REGIONAL[case]
        return simulated.regions(self.scaled(1_000_000), max(self.scaled(n_regions), 15), classes, by)

    def register(self, case, is_complete=False):
        """About a million records at full size, and their population."""
        defect, _, continuous = REGISTERS[case]
        return simulated.register(self.scaled(1_000_000), None if is_complete else defect, continuous)

    def csv_file(self, shape):
        path = self.folder / f"{shape}.csv"
        if not path.exists():
            simulated.write_csv(path, shape, self.scaled(CSV_ROWS))
        return path


def row(*variants):
    """Enter a function in `ROWS`, once for each variant of its second argument if it has one."""

    def enter(function):
        for variant in variants:
            ROWS[f"{function.__name__}[{variant}]"] = lambda inputs, variant=variant: function(
                inputs, variant
            )
        if not variants:
            ROWS[function.__name__] = function
        return function

    return enter


@row()
def million_records(inputs):
    return Timed(whole_call, individuals_model, *inputs.million)


@row()
def million_records_with_interval(inputs):
    return Timed(whole_call, individuals_model, *inputs.million, interval=True)


@row(1, 2)
def million_records_on_threads(inputs, n_threads):
    return Timed(whole_call, individuals_model, *inputs.million, n_threads=n_threads)


@row()
def one_class(inputs):
    return Timed(whole_call, calls.common_slopes_model, *workloads.individuals(inputs.scaled(125_000)))


@row("fit", "interval")
def without_random_intercept(inputs, extent):
    records = workloads.individuals(inputs.scaled(125_000))
    return Timed(whole_call, calls.common_slopes_model, *records, interval=extent == "interval")


@row("fit", "interval")
def with_random_intercept(inputs, extent):
    def model():
        return calls.common_slopes_model().replace(random_intercept=True)

    return Timed(
        whole_call, model, *workloads.individuals(inputs.scaled(125_000)), interval=extent == "interval"
    )


@row()
def goodness_of_fit(inputs):
    """The first call on each fit, since it keeps its strata."""
    records = workloads.individuals(inputs.scaled(125_000))

    def first_call():
        call = Timed(whole_call(individuals_model, *records, interval=True).goodness_of_fit)
        call()
        return call.seconds

    return SelfMeasured(first_call)


@row()
def class_too_many(inputs):
    def three_classes():
        return individuals_model().replace(classes=3)

    return Timed(whole_call, three_classes, *workloads.individuals(inputs.scaled(125_000)), interval=True)


@row(*LIKELIHOODS)
def search_of_uk_models(inputs, likelihood):
    return Timed(calls.averaged_search, lf.datasets.uk_trafficking(), likelihood)


@row()
def thousand_records(inputs):
    return Timed(whole_call, individuals_model, *workloads.individuals(1250), interval=True)


@row()
def uk_trafficking(inputs):
    data = lf.datasets.uk_trafficking()
    return Timed(whole_call, calls.two_class_model, data.histories, counts=data.counts, n_init=1)


@row()
def meningitis(inputs):
    data = lf.datasets.meningitis()
    return Timed(whole_call, calls.two_class_model, data.histories, counts=data.counts)


@row()
def thirty_occasions(inputs):
    return Timed(whole_call, calls.trapping_model, *simulated.trapping(inputs.scaled(200_000)))


@row("value", "gradient", "hessian")
def likelihood_pass(inputs, what):
    """Under the conditional likelihood t is known, so each is exactly one pass over the records."""
    fit = whole_call(individuals_model, *inputs.million)
    free = lf.Problem(fit.model, fit.data, likelihood="conditional", n_threads=1).free
    order = ("value", "gradient", "hessian").index(what)
    return Timed(free.evaluate, free.from_params(fit.params), order=order)


@row("lccr_fast")
def importing(inputs, module):
    """Timed inside a new interpreter, to leave out its own start."""
    script = f"from time import perf_counter as now; began = now(); import {module}; print(now() - began)"
    command, build = [sys.executable, "-c", script], Path(lf.__file__).parents[1]
    return SelfMeasured(lambda: float(subprocess.check_output(command, cwd=build)))


@row(*simulated.CSV_SHAPES)
def reading(inputs, shape):
    """A reader uses one thread, and its processor time is steadier under load."""
    call = Timed(lf.read, inputs.csv_file(shape))
    call.clock = time.process_time
    return call


@row("small", "large")
def data_from_arrays(inputs, size):
    if size == "small":
        return Timed(lf.CaptureData.from_arrays, simulated.histories(15), np.ones(15))
    rows = inputs.scaled(CSV_ROWS)
    covariates = {"x": np.ones(rows, np.float32)}
    return Timed(lf.CaptureData.from_arrays, simulated.histories(rows), covariates=covariates)


@row()
def lbrecap_all(inputs):
    if not GREAT_COPPER.exists():
        raise Unavailable("needs ../shared")
    return Timed(lf.compat.LBRecap_all, np.loadtxt(GREAT_COPPER, np.uint8, delimiter=",", skiprows=1))


@row(*POPULATIONS)
def population_of(inputs, population):
    return Timed(whole_call, individuals_model, *workers.load_arrays(inputs.individuals_file(population)))


@row(1, 10)
def grouping_one_in(inputs, divisor):
    """The checks and the merging of equal records, on the first of the records with 20 covariate values."""
    arrays = [array[: len(array) // divisor] for array in inputs.few_values]
    return Timed(lambda: lf.Problem(individuals_model("x1"), calls.capture_data(*arrays)))


@row("records", "table")
def few_values_as(inputs, form):
    arrays = inputs.few_values if form == "records" else simulated.tabulated(*inputs.few_values)
    return Timed(whole_call, partial(individuals_model, "x1"), *arrays)


@row("search", "truth")
def study_from(inputs, start):
    calls.meningitis_study(2)  # loads the studies' modules
    options = {"start": "truth"} if start == "truth" else {}
    return Timed(calls.meningitis_study, inputs.scaled(REPLICATES), **options)


@row(100, 1000)
def parts_of_the_records(inputs, n_parts):
    fit = whole_call(individuals_model, *workloads.individuals(inputs.scaled(125_000)))
    return Timed(fit.population, np.random.default_rng(0).integers(n_parts, size=fit.n))


@row(*REGIONAL)
def without_regions(inputs, case):
    return Timed(calls.regional_call, "x1 + x2", *REGIONAL[case][1:], *inputs.regions(case)[:3])


@row(*REGIONAL)
def with_regions(inputs, case):
    if not (Path(lf.__file__).parent / "design" / "levels.py").exists():
        raise Unavailable("this build would make a column for each region")
    return Timed(calls.regional_call, "x1 + x2 + C(region)", *REGIONAL[case][1:], *inputs.regions(case)[:3])


def _require_registers_and_posteriors():
    if not hasattr(lf, "BayesianClasses"):
        raise Unavailable("this build has no absent lists, gaps or posteriors")


@row(*REGISTERS)
def register_with(inputs, case):
    _require_registers_and_posteriors()
    return Timed(calls.register_call, REGISTERS[case][1], *inputs.register(case)[:3], gaps="estimate")


@row(*POSTERIORS)
def posterior_of(inputs, name):
    _require_registers_and_posteriors()
    path, is_bundled = GREAT_COPPER.with_name(f"{name}.csv"), hasattr(lf.datasets, name)
    if not is_bundled and not path.exists():
        raise Unavailable("needs ../shared")
    data = getattr(lf.datasets, name)() if is_bundled else lf.read(path)
    model = lf.BayesianClasses(classes=10)
    return CpuTimed(lf.BayesianClasses.fit, model, data, ess=inputs.scaled(40_000), n_threads=1)


def _peak_memory(function, *arguments):
    if not workers.STATUS.exists():
        raise Unavailable("reads the peak memory from Linux's /proc")
    return SelfMeasured(workers.in_fresh_process, function, *arguments, unit="bytes")


@row()
def memory_of_fit(inputs):
    population = POPULATIONS[-1]
    return _peak_memory(workers.memory_of_fit, inputs.individuals_file(population), inputs.scaled(population))


@row()
def memory_of_regions(inputs):
    path = inputs.folder / "regions.npz"
    np.savez(path, *with_regions(inputs, "one-class").arguments[-3:])
    return _peak_memory(workers.memory_of_regions, path)


@row(REPLICATES // 10, REPLICATES)
def memory_of_study(inputs, replicates):
    return _peak_memory(workers.memory_of_study, inputs.scaled(replicates))
