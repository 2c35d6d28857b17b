"""Not knowing the model: a class too many, and the search over models with its averaged interval."""

import math
import subprocess
import sys
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import pytest

import lccr_fast as lf

from . import compare, our_side, workloads
from .calls import individuals_model, whole_call
from .our_side import Unavailable
from .table import faster, slower
from .timing import Timed, race

FIRST_RELEASE = "b0f56c3"


def first_release(cache):
    """The folder of its build, which is made from the git history once."""
    folder = cache.mkdir(f"{FIRST_RELEASE}-{sys.implementation.cache_tag}")
    if not (folder / "build").exists():
        try:
            command = ["git", "archive", "--format=zip", FIRST_RELEASE]
            archive = subprocess.check_output(command, cwd=compare.HERE.parent)
        except (OSError, subprocess.CalledProcessError) as error:
            raise Unavailable(f"needs git, and the history back to {FIRST_RELEASE}") from error
        ZipFile(BytesIO(archive)).extractall(folder / "source")
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        subprocess.check_call([*install, "--target", folder / "build", folder / "source"])
    return folder / "build"


def test_a_class_too_many(benchmark, report, inputs):
    records = workloads.individuals(inputs.scaled(125_000))
    ours, base = (
        our_side.class_too_many(inputs),
        Timed(whole_call, individuals_model, *records, interval=True),
    )
    race(benchmark, ours, base)
    three, two = ours.answer, base.answer
    assert three.loglik > two.loglik - 1e-6
    assert three.confint()[0] <= two.confint()[0] + 0.01 * two.N_se and three.confint()[1] == math.inf
    work = f"three classes on {three.n:,} records that have two, with the interval and flags"
    report(slower(work, ours.seconds, "two classes", base.seconds, at_most=40), headline=True)


@pytest.mark.parametrize("likelihood", our_side.LIKELIHOODS)
def test_the_search_of_uk_models(benchmark, report, inputs, pytestconfig, likelihood):
    builds = Path(lf.__file__).parents[1], first_release(pytestconfig.cache)
    row = f"search_of_uk_models[{likelihood}]", builds, inputs.scale, inputs.folder
    ours, before = benchmark.pedantic(compare.measure, row)
    work = f"`select` on the UK table with its averaged interval, one thread, {likelihood} likelihood"
    report(faster(work, ours.best, FIRST_RELEASE, before.best, at_least=25), headline=True)
