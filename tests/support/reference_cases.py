"""The stored answers of R's packages, and their models in our terms."""

import json

import numpy as np
from oracle import all_histories
from paths import REFERENCE

from lccr_fast import CaptureData, Logit, LogLinear


def cases(name):
    return [*map(json.loads, (REFERENCE / f"{name}.jsonl").read_text().splitlines())]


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
        return LogLinear(args["H"], interactions=pairs, interactions_by=free, **options), data
    flag = {"no": None, "prev": "previous", "sum": "count", "atleast": "ever"}[args.get("flag", "no")]
    return Logit(args["H"], behaviour=flag, behaviour_by=by[args.get("free_flag", "no")], **options), data
