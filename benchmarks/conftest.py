"""Collects every benchmark's rows, and ends the run with the headline table and the tuning table.

A benchmark fails when answers disagree. A missed target is shown in its table.
"""

import shutil

import pytest

from . import table
from .our_side import MIN_SCALE, Inputs, Unavailable

TABLES = pytest.StashKey[dict]()
LOAD = pytest.StashKey[str]()
HEADLINE, TUNING = "headline rows, for docs/performance.md", "tuning rows, for benchmarks/README.md"


def pytest_addoption(parser):
    parser.addoption(
        "--scale", type=float, default=1.0, help="multiply the size of every large workload by this"
    )


def pytest_configure(config):
    config.stash[TABLES], config.stash[LOAD] = {HEADLINE: [], TUNING: []}, table.load()
    scale = config.getoption("scale", 1.0)
    if not scale >= MIN_SCALE:
        raise pytest.UsageError(f"--scale must be at least {MIN_SCALE}, not {scale}")


@pytest.fixture(scope="session")
def inputs(pytestconfig, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    yield Inputs(pytestconfig.getoption("scale", 1.0), folder)
    shutil.rmtree(folder)


@pytest.fixture
def report(benchmark, pytestconfig):
    """Adds a row to one of the tables, and to what `--benchmark-json` saves."""

    def add(row, headline=False):
        pytestconfig.stash[TABLES][HEADLINE if headline else TUNING].append(row)
        benchmark.extra_info.setdefault("rows", []).append(row._asdict())

    return add


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except Unavailable as reason:
        pytest.skip(str(reason))


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name != "test_peers.py")  # its rows open the tables


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter, config):
    result = yield
    for skipped in terminalreporter.stats.get("skipped", ()):
        terminalreporter.write_line(f"{skipped.nodeid}: {skipped.longrepr[2]}")
    tables = {title: rows for title, rows in config.stash[TABLES].items() if rows}
    for title, rows in tables.items():
        terminalreporter.section(title)
        terminalreporter.write_line("\n".join(table.markdown(rows)))
    if tables:
        terminalreporter.section("conditions")
        conditions = table.conditions(config.getoption("scale", 1.0), config.stash[LOAD])
        terminalreporter.write_line("\n".join(conditions))
    return result
