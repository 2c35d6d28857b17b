"""Errors hold the options that would settle them."""

import io
import pickle

import pytest

import lccr_fast as lf
from lccr_fast.errors import suggest, worded


def options_in(error):
    found = []
    worded(error, found.append)
    return found


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_an_error_keeps_its_words_and_options_through_a_pickle(protocol):
    with pytest.raises(lf.InputError) as caught:
        lf.read(io.StringIO("A,B,cases\n1,0,30\n0,1,20\n1,1,10\n"))
    error = pickle.loads(pickle.dumps(caught.value, protocol))
    assert type(error) is lf.InputError
    assert str(error) == str(caught.value)
    assert str(error).endswith("pass counts='cases'")
    assert options_in(error) == [{"counts": None}, {"counts": "cases"}]


def test_options_are_suggested_as_they_would_be_typed():
    advice = suggest(lists=("A", "B"), counts=None, history=..., missing=[...])
    assert advice == "lists=['A', 'B'], counts=None, history=..., missing=[...]"


def test_text_that_only_looks_like_an_option_is_not_one():
    assert options_in(lf.InputError("column counts=3: pass " + suggest(header=2))) == [{"header": 2}]
    assert options_in(lf.InputError("pass header=2")) == []
