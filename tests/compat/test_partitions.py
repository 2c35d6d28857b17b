"""BBRecapture's helpers for partitions, against values worked out by hand."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lccr_fast as lf
from lccr_fast import compat
from lccr_fast.compat import list_historylabels, partition_ch, pch, quant_binary, quant_binary_markov

MICE = lf.datasets.deermice().histories


def every_z(past, order):
    plain = quant_binary, compat.quant_binary_integer, compat.quant_binary_counts
    return [
        *(z(past) for z in plain),
        compat.quant_binary_counts_integer(past),
        quant_binary_markov(past, order),
    ]


def test_z_of_one_past():
    assert every_z("011", 2) == every_z([0, 1, 1], 2.0) == [6 / 7, 6, 2 / 3, 2, 0.8]
    assert every_z("", 3) == every_z([], 1) == [0] * 5


@given(st.text("01", min_size=1, max_size=40), st.integers(1, 5))
def test_z_of_any_past(past, order):
    integer, count = int(past[::-1], 2), past.count("1")
    padded = Fraction(integer << order - 1, 2 ** (len(past) + order - 1) - 1)
    right = [integer / (2 ** len(past) - 1), integer, count / len(past), count, float(padded)]
    assert every_z(past, order) == right


def test_pasts():
    assert list_historylabels(3) == ["", "0", "1", "00", "10", "01", "11"]
    assert len(list_historylabels(16, t_max=16)) == 2**16 - 1
    assert pch(pd.DataFrame([[0, 1, 1], [1, 0, 0]])).tolist() == [["", "0", "01"], ["", "1", "10"]]


def test_intervals_and_their_labels():
    halves = {"[0,0.5]": ["", "0", "00", "10"], "(0.5,1]": ["1", "01", "11"]}
    assert partition_ch(quant_binary, 3, [1, 0, 0.5]) == halves
    assert partition_ch(quant_binary, 3, [0, 0.5, 1], type="index").tolist() == [1, 1, 2, 1, 1, 2, 2]
    assert partition_ch(quant_binary, 3, [0, 1 / 3, 0.5], False) == {"(0,0.333]": ["10"], "(0.333,0.5]": []}
    index = partition_ch(quant_binary, 3, [0, 0.5], False, "index")
    np.testing.assert_array_equal(index, [np.nan] * 4 + [1] + [np.nan] * 2)
    assert list(partition_ch(quant_binary, 3, [-np.inf, 0.5, 0.5001])) == ["[-Inf,0.5]", "(0.5,0.5001]"]
    assert list(partition_ch(quant_binary, 3, 2, False)) == ["(-0.001,0.5]", "(0.5,1]"]


def test_a_partition_fits_as_the_model_that_it_spells_out():
    blocks = partition_ch(quant_binary_markov, 6, [-1, -0.1, 0, 0.25, 0.5, 0.75, 1], markov_ord=2)
    assert blocks["[-1,-0.1]"] == []
    named = compat.LBRecap(MICE, mod="Mcb", markov_ord=2)
    for partition in blocks, list(blocks.values()):
        own = compat.LBRecap_custom_part(MICE, partition=partition)
        assert (own.N_hat, own.CI, own.AIC) == (named.N_hat, named.CI, pytest.approx(named.AIC))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: quant_binary("012"), "x must be one past"),
        (lambda: quant_binary([[0, 1]]), "x must be one past"),
        (lambda: quant_binary([0, np.nan]), "x must be one past"),
        (lambda: quant_binary("1" * 5000), "past the limit"),
        (lambda: quant_binary_markov("1", 0), "markov_ord"),
        (lambda: list_historylabels(16), "t_max"),
        (lambda: list_historylabels(40, 40), "limit of 20"),
        (lambda: pch([[0, 2]]), "not 0 or 1"),
        (lambda: partition_ch("quant_binary", 3, [0, 1]), "quantify_ch_fun"),
        (lambda: partition_ch(str, 3, [0, 1]), "z of the past ''"),
        (lambda: partition_ch(quant_binary, 3, [0, 0, 1]), "breaks"),
        (lambda: partition_ch(quant_binary, 3, [0, np.nan]), "breaks"),
        (lambda: partition_ch(quant_binary, 3, 0.5), "breaks"),
        (lambda: partition_ch(quant_binary, 3, []), "breaks"),
        (lambda: partition_ch(quant_binary, 3, [0, 1], type="table"), "type"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(lf.InputError, match=message):
        call()
