"""read() on the capture files of secr."""

import io

import pytest

from lccr_fast import InputError, read

HEADING = "# Capture data\n# Session ID Occasion Detector\n"
CAPTURES = ["wet 1 1 A1", "wet 2 1 B2", "wet 1 2 A2", "wet 3 2 A1", "wet 2 3 B1"]
HISTORIES = [[1, 1, 0], [1, 0, 1], [0, 1, 0]]


def secr(lines, heading=HEADING, **options):
    return read(io.StringIO(heading + "\n".join(lines) + "\n"), unit="ID", occasion="Occasion", **options)


@pytest.mark.parametrize("separator", [" ", "\t", ","])
@pytest.mark.parametrize("covariates", ["", " f", " f 2.5"])
def test_covariates_that_the_heading_does_not_name(separator, covariates):
    data = secr([(line + covariates).replace(" ", separator) for line in CAPTURES])
    assert data.histories.tolist() == HISTORIES
    assert data.source_rows(0) == 3
    assert ("column6" in data.to_frame()) == ("2.5" in covariates)


def test_comments_and_a_session_with_no_captures():
    lines = [CAPTURES[0] + " # torn ear", "#next", *CAPTURES[1:], "wet #4 3 A1", "dry NONE 3 0"]
    assert secr(lines, "#Session ID Occasion Detector\r\n").histories.tolist() == [*HISTORIES, [0, 0, 1]]


def test_sessions_are_not_merged_unasked():
    lines = [*CAPTURES, "dry 1 1 A1", "dry 1 3 A1", "dry 2 2 A1"]
    with pytest.raises(InputError, match="Session"):
        secr(lines)
    assert [secr(lines, where={"Session": name}).n for name in ("wet", "dry")] == [3, 2]


def test_a_negative_occasion_is_a_death_on_capture():
    data = secr([*CAPTURES, "wet 9 -2 A1"])
    assert data.histories[data.removed].tolist() == [[0, 1, 0]]
