"""How well the compiled core uses the hardware: flop rate, vector width and threads."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from pytest import approx
from scipy.linalg.blas import dsyrk

from lccr_fast import _core
from lccr_fast.inference.settings import thread_count

from . import our_side, workers
from .calls import individuals_model, whole_call
from .table import Row, faster
from .timing import Timed, digits, duration, race


def hessian_flops(predictors, covariates):
    """The flops for one record in the sums of products of kernel/pairs.h and the predictors' own curvature.

    For each pair of predictors, a weight (3 flops) and a multiply and add for each product of two columns.
    The probabilities, the residuals and two gradients are in the pass's time but not in this count.
    """

    def triangle(size):
        return size * (size + 1) // 2

    products = triangle(covariates + 1)
    return triangle(predictors) * (3 + 2 * products) + predictors * 2 * products


def test_hessian_pass_against_dsyrk(benchmark, report, inputs):
    threadpoolctl = pytest.importorskip("threadpoolctl", reason="needs threadpoolctl")
    value, gradient, hessian = (
        our_side.likelihood_pass(inputs, of) for of in ("value", "gradient", "hessian")
    )
    evaluate, (theta,), n = hessian.function, hessian.arguments, len(inputs.million[0])
    rng = np.random.default_rng(0)
    shapes = {"of its width": (len(theta), 4096), "at its best": (1500, 1500)}  # the first fits in the cache
    products = {name: Timed(dsyrk, 1.0, rng.random(shape[::-1]).T) for name, shape in shapes.items()}
    with threadpoolctl.threadpool_limits(1):
        narrow, square = products.values()
        race(benchmark, hessian, value, gradient, square, *[narrow] * 20, fewest=5)

    direction = 1e-5 * rng.normal(size=len(theta))
    ahead, behind = (evaluate(theta + s * direction, order=1).gradient for s in (1, -1))
    change = hessian.answer.hessian @ direction
    assert (ahead - behind) / 2 == approx(change, abs=1e-4 * abs(change).max())

    # Each of two classes has a predictor for each of five lists, and the second has a class weight.
    seconds, flops = hessian.seconds, hessian_flops(predictors=2 * 5 + 1, covariates=2)
    rate = flops * n / seconds
    for name, (width, depth) in shapes.items():
        peer_rate = width * (width + 1) * depth / products[name].seconds
        work = f"Hessian pass on one thread, {flops:,} flops a record, against `dsyrk` {name}"
        against = f"{width:,} × {depth:,}: {digits(peer_rate / 1e9)} Gflop/s"
        ours = f"{duration(seconds)}, {digits(rate / 1e9)} Gflop/s"
        report(Row(work, ours, against, 100 * rate / peer_rate, at_least=50, unit="%"))
    work = f"value, and value with gradient, on one thread and {n:,} records"
    report(Row(work, f"{duration(value.seconds)}, {duration(gradient.seconds)}"))


def test_widest_instruction_set_against_baseline(benchmark, report, inputs):
    names = [name for name in ("avx512", "avx2", "baseline") if name in _core.instruction_sets()]
    if len(names) == 1:
        pytest.skip("this processor has only the baseline kernels")
    before = _core.instruction_set()

    def fit_with(name):
        _core.use_instruction_set(name)
        try:
            return whole_call(individuals_model, *inputs.million)
        finally:
            _core.use_instruction_set(before)

    widest, baseline = Timed(fit_with, names[0]), Timed(fit_with, "baseline")
    race(benchmark, widest, baseline)
    assert (widest.answer.instruction_set, baseline.answer.instruction_set) == (names[0], "baseline")
    assert widest.answer.loglik == approx(baseline.answer.loglik, abs=1e-5)
    assert abs(widest.answer.N / baseline.answer.N - 1) < 1e-5
    work = f"{widest.answer.n:,} records with the {names[0]} kernels"
    report(faster(work, widest.seconds, "baseline", baseline.seconds, 2))


def test_two_threads_against_two_processes(benchmark, report, inputs):
    if thread_count(None) < 2:
        pytest.skip("needs two cores")
    context = get_context("spawn")
    setup = (inputs.million, context.Barrier(2))
    with ProcessPoolExecutor(2, context, workers.prepare, setup) as pool:
        threads = our_side.million_records_on_threads(inputs, 2)
        pair = Timed(lambda: [run.result() for run in [pool.submit(workers.fit_in_step) for _ in range(2)]])
        pair()  # starts the processes
        race(benchmark, threads, pair, fewest=4)
    assert pair.answer == [(threads.answer.N, threads.answer.loglik)] * 2
    work = f"{threads.answer.n:,} records on two threads, throughput"
    against = f"two one-thread processes, a fit each: {duration(pair.seconds)}"
    report(Row(work, duration(threads.seconds), against, 50 * pair.seconds / threads.seconds, 90, unit="%"))
