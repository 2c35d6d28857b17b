"""The calls that are timed as ours, and the models of the workloads."""

import lccr_fast as lf


def individuals_model(formula="x1 + x2"):
    return lf.LogLinear(2, membership=formula, covariates=formula, covariates_by="both")


def common_slopes_model():
    return lf.LogLinear(1, covariates="x1 + x2")


def trapping_model():
    return lf.Logit(2, covariates="x1 + x2", behaviour="ever")


def two_class_model():
    return lf.LogLinear(2)


def capture_data(histories, x=None, counts=None):
    covariates = None if x is None else {f"x{k + 1}": column for k, column in enumerate(x.T)}
    return lf.CaptureData.from_arrays(histories, counts, covariates)


def whole_call(make_model, histories, x=None, counts=None, *, interval=False, **options):
    """From arrays in memory to N and its standard error: checks, formulas and all starts included."""
    fit = make_model().fit(capture_data(histories, x, counts), **options)
    assert fit.N_se > 0
    if interval:
        fit.confint()
    return fit


def regional_call(formula, classes, by, histories, x, region):
    """As `whole_call`, with a formula that may use the region."""
    data = lf.CaptureData.from_arrays(histories, covariates={"x1": x[:, 0], "x2": x[:, 1], "region": region})
    fit = lf.LogLinear(classes, membership=formula, covariates=formula, covariates_by=by).fit(data)
    assert fit.N_se > 0
    return fit


def register_call(interactions, histories, covariates, absent, **options):
    """As `whole_call`, with the workload's model and an age group."""
    data = lf.CaptureData.from_arrays(histories, covariates=covariates, absent=absent)
    model = individuals_model().replace(covariates="x1 + x2 + age", interactions=interactions)
    fit = model.fit(data, **options)
    assert fit.N_se > 0
    return fit


def averaged_search(data, likelihood):
    selection = lf.select(data, likelihood=likelihood, n_threads=1, progress=False)
    return selection.N, *selection.confint()


def meningitis_study(replicates, **options):
    return lf.study(
        two_class_model().fit(lf.datasets.meningitis()), replicates=replicates, progress=False, **options
    )
