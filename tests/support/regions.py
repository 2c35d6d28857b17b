"""Simulated records from many regions, and the same records with a column written out for each region."""

import numpy as np

import lccr_fast as lf


def regional_data(seed=0, size=3000, n_regions=14, *, classes=1, rare=(), n_lists=5):
    """Each region in `rare` has three units, which are on every list: its coefficient is infinite."""
    rng = np.random.default_rng(seed)
    shares = rng.uniform(1, 3, n_regions) * ~np.isin(np.arange(n_regions), rare)
    region, x = rng.choice(n_regions, size, p=shares / shares.sum()), rng.normal(size=size)
    easy = rng.logistic(size=size) < 0.5 * x + rng.normal(0, 0.3, n_regions)[region]
    logits = 0.3 * x + rng.normal(0, 0.3, n_regions)[region] + (2.5 * easy - 1.2 if classes > 1 else -0.4)
    histories = rng.logistic(size=(size, n_lists)) < logits[:, None] + np.linspace(-0.4, 0.4, n_lists)
    for k, level in enumerate(rare):
        region[3 * k : 3 * k + 3], histories[3 * k : 3 * k + 3] = level, True
    seen = histories.any(axis=1)
    covariates = {"x": x[seen], "z": (rng.random(size) < 0.4)[seen] * 1.0, "region": region[seen]}
    levels = {f"C(region)[T.{level}]": (region[seen] == level) * 1.0 for level in range(1, n_regions)}
    return lf.CaptureData.from_arrays(histories[seen], covariates=covariates | levels)


def with_columns(model, data):
    """The same model with the data's own columns, which bear the coefficients' names, for C(region)."""
    columns = " + ".join(f"`{name}`" for name in data.covariates if name.startswith("C(region)"))
    formulas = {o: getattr(model, o, None) for o in ("membership", "covariates", "interaction_covariates")}
    return model.replace(**{o: text.replace("C(region)", columns) for o, text in formulas.items() if text})
