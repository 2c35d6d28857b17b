"""Runs the command line in a folder of its own."""

import shlex

import pytest

from lccr_fast.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LCCR_FAST_TRACEBACK", "1")

    def run(command, status=0):
        """What went to standard output, or after a failure the one line on standard error."""
        code = main(shlex.split(command))
        out, err = capsys.readouterr()
        assert code == status, err
        if status:
            assert (out, err.count("\n")) == ("", 1)
        return err if status else out

    return run
