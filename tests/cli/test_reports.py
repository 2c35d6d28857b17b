"""The files that the command line writes for passing on."""

import json
import shlex
from pathlib import Path

import pytest

import lccr_fast as lf
from lccr_fast.cli import main


@pytest.fixture
def streams(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def streams(command, status=0):
        assert main(shlex.split(command)) == status
        return capsys.readouterr()

    return streams


def test_saving_says_what_the_file_holds(streams):
    command = "fit deermice --covariates sex --save fit.json --overwrite"
    note = streams(command).err
    assert "all 38 rows" in note and "covariates sex; the unused columns age, weight" in note
    assert "weight" not in streams(f"{command} --drop-unused").err
    assert list(lf.load("fit.json").data.covariates) == ["sex"]
    assert streams(f"{command} --quiet").err == ""


def test_a_flag_with_nothing_to_act_on_is_refused(streams):
    assert "needs --save" in streams("fit deermice --drop-unused", 1).err
    assert "only on a report" in streams("fit deermice --by sex --hide-below 5 --csv", 1).err


def test_parts_get_a_report(streams):
    streams("fit deermice --model M0 --by age --hide-below 5 --report r.html")
    page = Path("r.html").read_text("utf-8")
    assert "Parts of the population" in page and "Counts below 5 are hidden" in page


def test_select_leads_with_the_average(streams):
    command = "select deermice --models M0 Mb"
    result = json.loads(streams(f"{command} --json --report r.html").out)
    assert list(result)[1:5] == ["estimate", "N", "lower", "upper"]
    assert result["best"]["N"] == result["models"][0]["N"] != result["N"]
    assert "ignores the search" in result["best"]["note"]
    assert f"N = {result['N']:.0f}," in Path("r.html").read_text("utf-8")
