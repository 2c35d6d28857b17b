"""Collects every benchmark's rows and ends the run with them as one table.

    pytest benchmarks                  everything
    pytest benchmarks -k vgam          some rows
    pytest benchmarks --scale 0.05     a quick trial on smaller data

A benchmark fails when answers disagree. A missed target is shown in the table.
"""

import os

import pytest

from . import table, workloads

ROWS = pytest.StashKey[list]()
LOAD = pytest.StashKey[str]()
READING_ROWS = 10_000_000


def pytest_addoption(parser):
    parser.addoption(
        "--scale", type=float, default=1.0, help="multiply the size of every large workload by this"
    )


def pytest_configure(config):
    config.stash[ROWS], config.stash[LOAD] = [], table.load()
    scale = config.getoption("scale", 1.0)
    if not scale >= 0.01:
        raise pytest.UsageError(f"--scale must be at least 0.01, not {scale}")
    os.environ.setdefault("LCCR_FAST_BENCHMARK_ROWS", str(round(READING_ROWS * scale)))


@pytest.fixture(scope="session")
def scaled(pytestconfig):
    """Turns a full size into this run's."""
    return lambda size: round(size * pytestconfig.getoption("scale", 1.0))


@pytest.fixture(scope="session")
def million(scaled):
    """The large workload: 968,000 records at full size."""
    return workloads.individuals(scaled(1_250_000))


@pytest.fixture
def report(benchmark, pytestconfig):
    """Adds a row to the table, and to what `--benchmark-json` saves."""

    def add(row):
        pytestconfig.stash[ROWS].append(row)
        benchmark.extra_info.setdefault("rows", []).append(row._asdict())

    return add


@pytest.fixture(autouse=True)
def _reading_row(request, benchmark):
    """The readers' benchmarks leave their peer's time in `extra_info`."""
    yield
    info = benchmark.extra_info
    if "pandas_seconds" in info:
        rows, shape = int(os.environ["LCCR_FAST_BENCHMARK_ROWS"]), request.node.callspec.id
        work, peer = f"`lf.read`, a CSV of {rows:,} rows ({shape})", info["pandas_seconds"]
        row = table.slower(work, info["ratio"] * peer, "`pandas.read_csv`", peer, at_most=1.5)
        request.config.stash[ROWS].append(row)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name != "test_peers.py")  # the headline comes first


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter, config):
    result = yield
    for skipped in terminalreporter.stats.get("skipped", ()):
        terminalreporter.write_line(f"{skipped.nodeid}: {skipped.longrepr[2]}")
    if rows := config.stash[ROWS]:
        terminalreporter.section("ratios")
        for line in table.markdown(rows, config.getoption("scale", 1.0), config.stash[LOAD]):
            terminalreporter.write_line(line)
    return result
