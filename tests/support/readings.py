"""What a user can read from each kind of object, through public names alone and as JSON's own types."""

import numpy as np
import pandas as pd

import lccr_fast as lf

ATTRIBUTES = {
    "CaptureData": "n lists histories counts absent removed description describe() to_frame()",
    "Behaviour": "kind",
    "Fit": (
        "n N N_se loglik aic bic n_params likelihood method instruction_set converged n_iter interval_method "
        "confint() flags params params_se covariance class_weights() capture_probabilities() posterior() "
        "strata() model data"
    ),
    "Problem": "names model data fit()",
    "FreeProblem": "size",
    "Evaluation": "loglik N gradient hessian",
    "GoodnessOfFit": "by_history by_captures by_pair worst_pair deviance pearson df p_value sparse pooled",
    "Chao": "N se lower upper f1 f2",
    "LikelihoodRatio": "statistic df p_value",
    "Selection": "table models N N_mean confint() criterion level data best",
    "Truth": "model lists absent loss_rate",
    "Study": "replicates summary() level random_state",
    "Bootstrap": "N N_se confint() n_variance replicates params tidy() kind random_state failed flagged",
    "SearchBootstrap": "N N_se confint() n_variance replicates kind random_state failed flagged",
    "BootstrapTest": "statistic simulated p_value p_value_mcse replicates failed flagged",
    "CoverageCheck": "level coverage cutoff interval nominal_interval study replicates failed flagged",
    "estLCCR": "beta lambda_ lk N np AIC BIC tauv phiv Piv Q seN fit",
    "confint": "conf level Nh lkh err Nv lkv",
    "LBRecap": "N_hat CI AIC fit",
    "simLCCR": "Y Yc Piv Q",
    "aggr_data": "Ya",
    "design_matrix_logit": "M A B",
    "matrix_logit": "A B",
}


def readings(thing, kind=None):
    """`kind` is a key of ATTRIBUTES, for an object whose class has no public name."""
    if isinstance(thing, lf.LogLinear | lf.Logit):
        return thing.to_dict()
    if isinstance(thing, pd.DataFrame):
        return {"index": readings(list(thing.index))} | {str(c): readings(list(thing[c])) for c in thing}
    if isinstance(thing, pd.Series):
        return readings(thing.to_frame("values"))
    if isinstance(thing, dict):
        return {str(key): readings(value) for key, value in thing.items()}
    if isinstance(thing, np.ndarray | np.generic):
        return readings(thing.tolist())
    kind = "CaptureData" if isinstance(thing, lf.CaptureData) else kind or type(thing).__name__
    if kind in ATTRIBUTES:
        found = {name: getattr(thing, name.removesuffix("()")) for name in ATTRIBUTES[kind].split()}
        return {name: readings(value() if name.endswith("()") else value) for name, value in found.items()}
    if isinstance(thing, list | tuple | set):
        return [readings(item) for item in (sorted(thing) if isinstance(thing, set) else thing)]
    return thing if thing is None or isinstance(thing, str | int | float) else str(thing)
