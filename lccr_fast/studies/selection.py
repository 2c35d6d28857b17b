"""Compares models, and averages their estimates of N."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arguments import check_keywords, one_of, true_or_false, unknown_name, whole_number
from ..data.capture import CaptureData, require_data
from ..errors import InputError
from ..inference.settings import normal_quantile, seed_from, thread_count
from ..results import Fit
from .averaging import missed_at, signed_root
from .selection_search import Outcome, Search, in_threads, run
from .selection_space import Model, given_space, grid_space

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Selection", "select"]

_FIT_OPTIONS = ("likelihood", "method", "n_init", "information", "penalty", "estimator", "max_iter")
_NEGLIGIBLE = 1e-3  # of a tail's area: the total weight of the models whose profiles are not traced


def select(
    data: CaptureData,
    models: Any = None,
    *,
    classes: Any = "auto",
    main: Any = "auto",
    interactions: str | None = "auto",
    behaviour: Any = "auto",
    random_intercept: bool | str = "auto",
    membership: Any = None,
    covariates: Any = None,
    criterion: str = "aic",
    level: float = 0.95,
    random_state: Any = 0,
    n_threads: int | None = None,
    progress: bool | None = None,
    **fit_options: Any,
) -> Selection:
    """Fit many models to `data`, rank them, and average their estimates.

    The defaults depend on whether the lists are occasions in time. They are taken to be if there are over
    ten, or five or more whose names differ only by a number. Naming a `behaviour` says that they are, and
    asking for `interactions` alone says that they are not.

    Parameters
    ----------
    models : list or dict, optional
        Compare just these: models or names such as "Mtb", or a dict of them by the names to show.
    classes : int or list of int
        The numbers of classes to try: by default 1, 2 and 3.
    main : str or list of str
        By default "rasch" and "free", and for occasions "same". Past ten lists, "free" has one class only.
    interactions : {"auto", "all", "stepwise", None}
        How to search the pairs of lists, in the models that have no behaviour. By default "all" up to four
        lists, "stepwise" past that, and None for occasions.
    behaviour : term or list of terms
        The behavioural effects to try, where None or "none" is no effect. For occasions, None and "ever".
    random_intercept : bool
        Also try one class with a normal random intercept. By default, for occasions.
    membership, covariates : str or list of str, optional
        A formula for every model, or several to try, where None or "none" is no formula.
    criterion : {"aic", "bic"}
        What ranks and weights the models, and guides a stepwise search. On small samples BIC can overlook
        differences between units and so understate N; AIC, the default, gives a wider and safer interval.
    level : float
        The level of the table's intervals.
    n_threads : int, optional
        By default every core. The result is the same to the bit for any number.
    progress : bool, optional
        Show a bar on standard error. By default, only on a terminal.
    **fit_options
        likelihood, method, n_init, information, penalty, estimator or max_iter, for every fit.
    """
    require_data(data)
    check_keywords(fit_options, _FIT_OPTIONS, select)
    one_of(criterion, ("aic", "bic"), "criterion")
    normal_quantile(level)
    grid = {
        "classes": classes,
        "main": main,
        "interactions": interactions,
        "behaviour": behaviour,
        "random_intercept": random_intercept,
        "membership": membership,
        "covariates": covariates,
    }
    if models is None:
        space = grid_space(data.lists, **grid)
    else:
        for name, value in grid.items():
            if value is not None and not (isinstance(value, str) and value == "auto"):
                raise InputError(f"models lists all that is compared, so {name} cannot be given with it")
        space = given_space(models)
    search = Search(space, criterion, level, fit_options | {"random_state": seed_from(random_state)})
    return Selection(search, data, n_threads, progress)


class Selection:
    """Ranked models and their average. Made by `select`."""

    data: CaptureData
    """The data that the models were fitted to."""
    models: tuple[Model, ...]
    """The models in the order of `table`: best first, then the unidentified, then any that failed."""

    def __init__(self, search: Search, data: CaptureData, n_threads: Any, progress: Any) -> None:
        self._search, self.data, self._n_threads = search, data, thread_count(n_threads)
        if progress is not None:
            progress = true_or_false(progress, "progress")
        outcomes, self._fits = run(search, data, self._n_threads, progress)

        def rank(model: Model) -> tuple[float, float]:
            outcome = outcomes[model]
            return outcome.score(self.criterion), math.inf if outcome.error else getattr(
                outcome, self.criterion
            )

        self.models = tuple(sorted(outcomes, key=rank))
        self._outcomes = [outcomes[model] for model in self.models]
        self._names = [search.space.name(model) for model in self.models]
        if (first := self._outcomes[0]).error:
            raise InputError(f"no model could be fitted; for {self._names[0]}: {first.error}")
        if first.score(self.criterion) == math.inf:
            raise InputError(
                "none of the models that could be fitted identifies N; try fewer classes or terms"
                + "".join(f". One failed: {o.error}" for o in self._outcomes[-1:] if o.error)
            )
        self._averages: dict[float, tuple[float, ...]] = {}

    @property
    def criterion(self) -> str:
        """What ranks and weights the models: "aic" or "bic"."""
        return self._search.criterion

    @property
    def level(self) -> float:
        """The level of the table's intervals."""
        return self._search.level

    def _deltas(self) -> np.ndarray:
        scores = np.array([outcome.score(self.criterion) for outcome in self._outcomes])
        return scores - scores[0]

    def _weights(self) -> np.ndarray:
        odds = np.exp(-0.5 * self._deltas())
        return odds / odds.sum()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each model that was tried.

        The columns are model, classes, n_params, loglik, aic, bic, delta, weight, N, N_se, lower, upper,
        flags and error. A model that is unidentified or failed has no delta, and weight 0.
        """
        import pandas as pd

        table = pd.DataFrame(self._outcomes, columns=Outcome._fields).astype({"n_params": "Int64"})
        deltas = self._deltas()
        table.insert(0, "model", self._names)
        table.insert(1, "classes", [model.classes for model in self.models])
        table.insert(6, "delta", np.where(deltas < math.inf, deltas, np.nan))
        table.insert(7, "weight", self._weights())
        return table

    @property
    def best(self) -> Fit:
        """The fit of the identified model with the lowest criterion. Its interval ignores the search."""
        return self.fit(0)

    def fit(self, model: int | str) -> Fit:
        """The fit of one model, by its row number or name in `table`. One that failed raises its error."""
        if isinstance(model, str):
            if model not in self._names:
                raise unknown_name(model, self._names, "model of the table", "model")
            model = self._names.index(model)
        if whole_number(model, "model", 0) >= len(self.models):
            raise InputError(
                f"model must be a row of the table, from 0 to {len(self.models) - 1}, not {model}"
            )
        chosen = self.models[model]
        if chosen not in self._fits:
            self._fits[chosen] = self._search.fit(chosen, self.data, self._n_threads)
        return self._fits[chosen]

    def _average(self, level: float) -> tuple[float, ...]:
        z = normal_quantile(level)
        if z not in self._averages:
            weights = self._weights()
            from_here_on = np.cumsum(weights[::-1])[::-1]
            weights = weights[from_here_on > _NEGLIGIBLE * (1 - level) / 2]
            estimates = [self.fit(row)._estimate for row in range(len(weights))]
            curves = list(in_threads(lambda one, _: signed_root(one, z), estimates, self._n_threads))
            self._averages[z] = tuple(self.data.n + missed_at(curves, list(weights), r) for r in (-z, 0, z))
        return self._averages[z]

    @property
    def N(self) -> float:
        """The model-averaged estimate: the size at which the weighted tail areas of the profiles are 1/2.

        It is a median, so it is infinite only if the models that leave N open have enough weight.
        """
        return self._average(self.level)[1]

    @property
    def N_mean(self) -> float:
        """The weighted mean of the models' estimates. It is inf if any model with weight has N = inf."""
        return float(sum(w * o.N for w, o in zip(self._weights(), self._outcomes, strict=True) if w > 0))

    def confint(self, level: float | None = None) -> tuple[float, float]:
        """The model-averaged tail-area interval, by default at the table's level. It may end at inf."""
        lower, _, upper = self._average(self.level if level is None else level)
        return lower, upper

    def repeat(
        self, data: CaptureData, *, n_threads: int | None = None, progress: bool | None = False
    ) -> Selection:
        """The same search on other data. A stepwise search takes its own steps there."""
        require_data(data)
        if data.lists != self.data.lists:
            raise InputError(f"data must have the lists {self.data.lists}, not {data.lists}")
        return Selection(self._search, data, n_threads, progress)

    def plot(self, ax: Any = None) -> Any:
        """Each model's N and interval, best first. Needs Matplotlib."""
        from ..report.plots import models

        return models(self.table, ax=ax)

    def summary(self, rows: int = 10) -> str:
        """Text with the best `rows` models, every failure, and the average."""
        table, (lower, upper) = self.table, self.confint()
        shown = table.head(whole_number(rows, "rows"))
        width = shown["model"].str.len().max()
        head = f"{'AIC':>10} {'BIC':>10} {'weight':>6} {'N':>10} {'lower':>10} {'upper':>10}"
        lines = [
            f"{len(table):,} models of {self.data.n:,} units seen, ranked by {self.criterion.upper()}",
            "",
            f"{'model':<{width}} {head}  flags",
        ]
        for name, weight, row in zip(shown["model"], shown["weight"], self._outcomes, strict=False):
            point = "-" if "unidentified" in row.flags else f"{row.N:,.1f}"
            numbers = f"{row.aic:10.1f} {row.bic:10.1f} {weight:6.3f} {point:>10}"
            numbers += f" {row.lower:10,.1f} {row.upper:10,.1f}"
            lines.append(f"{name:<{width}} {' ' * len(head) if row.error else numbers}  {row.flags}".rstrip())
        if rest := len(table) - len(shown):
            lines.append(
                f"and {rest:,} more, with weight {table['weight'].iloc[len(shown) :].sum():.3f} in all"
            )
        lines.append("")
        if unidentified := table["flags"].str.contains("unidentified").sum():
            lines.append(f"Unidentified, and so given no weight: {unidentified:,} of the models.")
        lines += [
            f"Failed: {name}: {o.error}"
            for name, o in zip(self._names, self._outcomes, strict=True)
            if o.error
        ]
        lines.append(
            f"Model-averaged N {self.N:,.1f}, {100 * self.level:g}% interval {lower:,.1f} to {upper:,.1f}"
        )
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Selection of {len(self.models):,} models, best by {self.criterion}: {self._names[0]}>"
