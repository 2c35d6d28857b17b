"""The coefficient tables against R's LCCR, read through the contract in design/table.py alone."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp

from lccr_fast.data import CaptureData
from lccr_fast.design import LogitSpec, LogLinearSpec, bind
from lccr_fast.design.table import CLASS_WEIGHT, CONSTANT, Automaton

ROOT = Path(__file__).resolve().parents[1]
FILES = [ROOT / "tests/reference/lccr.jsonl", ROOT.parent / "shared/reference/lccr.jsonl"]
CASES = next(([*map(json.loads, f.read_text().splitlines())] for f in FILES if f.exists()), [])


def all_histories(n_lists):
    return np.array(list(product((0, 1), repeat=n_lists)), np.uint8)


def past_value(table, column, y):
    number, occasion, lower, upper = table.past_columns[column].tolist()
    machine = table.summaries[number]
    if isinstance(machine, Automaton):
        state = np.zeros(len(y), int)
        for j in range(occasion):
            state = machine.following[state, y[:, j]]
            assert (state >= 0).all()
        value = machine.values[state]
    else:
        value = y[:, :occasion] @ machine.weights[:occasion] / machine.divisors[occasion]
    return (lower < value) & (value <= upper) if lower < upper else value


def class_log_probabilities(table, rows, theta, unseen=False):
    """log(weight × probability) of each row's history, or of the all-zero one, as (rows, classes)."""
    b = theta if table.basis is None else table.basis @ theta + table.offset
    y, n_lists = rows.histories * np.uint8(not unseen), table.n_lists
    assert len(rows.columns) == table.n_columns
    data = [
        (x.astype(float) - c) / s for x, c, s in zip(rows.columns, rows.centres, rows.spreads, strict=True)
    ]
    data += [
        past_value(table, k, y) for k in range(0 if table.past_columns is None else len(table.past_columns))
    ]
    eta = np.zeros((len(y), table.n_classes, n_lists + len(table.interactions) + 1))
    for h, predictor, k, column, zero_column, scale, zero_scale in table.entries.tolist():
        column, scale = (zero_column, zero_scale) if unseen else (column, scale)
        eta[:, h, predictor] += b[k] * scale * (1.0 if column == CONSTANT else data[column])
    weights = eta[..., CLASS_WEIGHT] + (0 if table.class_offsets is None else table.class_offsets)
    eta = eta[..., :-1]

    def terms(cells):
        return np.column_stack([cells, *(cells[:, list(term)].prod(1) for term in table.interactions)])

    if table.interactions:
        normaliser = logsumexp(eta @ terms(all_histories(n_lists)).T, axis=2)
    else:
        normaliser = np.logaddexp(0, eta).sum(2)
    return weights - logsumexp(weights, 1, keepdims=True) + (eta * terms(y)[:, None]).sum(2) - normaliser


def log_probabilities(table, rows, theta, unseen=False):
    return logsumexp(class_log_probabilities(table, rows, theta, unseen), axis=1)


def from_r(args):
    table = np.array(args["Y"], float)
    n_strata, n_cells = table.shape
    n_lists = n_cells.bit_length() - 1
    stratum = np.arange(n_strata).repeat(n_cells - 1)
    covariates, formulas = {}, {}
    for letter in "WX":
        if args.get(letter) is not None:
            values = np.array(args[letter])
            columns = {f"{letter}{k + 1}": values[stratum, k] for k in range(values.shape[1])}
            covariates |= columns
            formulas[letter] = " + ".join(columns)
    histories = np.tile(all_histories(n_lists)[1:], (n_strata, 1))
    data = CaptureData.from_arrays(histories, table[:, 1:].ravel(), covariates)
    by = {"no": None, "class": "class", "resp": "list", "int": "term", "both": "both"}
    options = {
        "main": {"LC": "free", "same": "same", "Rasch": "rasch"}[args["main"]],
        "membership": formulas.get("W"),
        "covariates": formulas.get("X"),
        "covariates_by": by[args.get("free_cov", "no")],
    }
    if args["model"] == "loglin":
        pairs = [(f"y{a}", f"y{b}") for a, b in args.get("biv") or ()]
        free = by[args.get("free_biv", "no")]
        return LogLinearSpec(args["H"], interactions=pairs, interactions_by=free, **options), data
    flag = {"no": None, "prev": "previous", "sum": "count", "atleast": "ever"}[args.get("flag", "no")]
    return LogitSpec(args["H"], behaviour=flag, behaviour_by=by[args.get("free_flag", "no")], **options), data


@pytest.mark.parametrize("case", CASES)
def test_conditional_likelihood_and_size_at_the_maximum(case):
    design = bind(*from_r(case["args"]))
    maximum, rows = case["estLCCRcon"]["maximum"], design.rows
    assert design.n_free == case["estLCCRcon"]["np"]
    theta = design.theta_from(maximum["theta"])
    seen = -np.expm1(log_probabilities(design.table, rows, theta, unseen=True))
    loglik = rows.counts @ (log_probabilities(design.table, rows, theta) - np.log(seen))
    assert loglik == pytest.approx(maximum["lk"], abs=1e-6, rel=0)
    assert rows.counts @ (1 / seen) == pytest.approx(maximum["N"], rel=1e-6)
