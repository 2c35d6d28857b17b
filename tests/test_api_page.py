"""docs/api.md has every public name, each in its own section."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import lccr_fast as lf

PAGE = (Path(__file__).resolve().parents[1] / "docs" / "api.md").read_text("utf-8")
MODULES = ["", ".datasets", ".behaviour", ".studies", ".report.plots", ".compat"]


def section(name):
    """From the heading that names it to the next of the same rank or higher; None if there is none."""
    found = re.search(rf"^(#+) [^\n]*`{re.escape(name)}`.*?(?=^(?!\1#)#+ |\Z)", PAGE, re.M | re.S)
    return found and found[0]


def missing(names, text):
    known = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", text))))
    return sorted(set(names) - known)


def members(kind):
    names = {*dir(kind), *getattr(kind, "__annotations__", ())} - {*dir(tuple), *dir(Exception)}
    return [name for name in names if not name.startswith("_")]


@pytest.mark.parametrize("module", [f"lccr_fast{part}" for part in MODULES])
def test_every_public_name_is_listed(module):
    loaded, text = import_module(module), section(module)
    assert missing(loaded.__all__, text) == []
    for name in loaded.__all__:
        if inspect.isclass(kind := getattr(loaded, name)):
            assert missing(members(kind), section(name) or text) == [], name


def test_the_results_of_checks_are_listed():
    data = lf.datasets.meningitis()
    fit, smaller = lf.LogLinear().fit(data), lf.LogLinear(main="same").fit(data)
    for result in (fit.goodness_of_fit(), fit.chao(), fit.lr_test(smaller)):
        assert (
            missing(members(type(result)), PAGE.partition("### Results of a fit's checks")[2].split("\n#")[0])
            == []
        )


def test_a_fit_has_all_that_its_section_lists():
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", section("Fit"), re.M))
    assert set(re.findall(r"(?:^| )`(\w+)", first_cells)) == set(members(lf.Fit))
