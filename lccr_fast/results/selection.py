"""The result of a model search: ranked fits, and their average."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arguments import unknown_name, whole_number
from .._pickling import Record, Versioned
from .._progress import Task
from ..data import contents_of
from ..data.capture import CaptureData, require_data
from ..errors import InputError
from ..inference.explanations import explanations
from ..inference.settings import Z_95, normal_quantile, thread_count
from ..inference.sizes import Shares, Size, completeness, shares_of, size_of_part, with_lists
from ..many_fits.averaging import model_average, weights_that_matter
from ..many_fits.combining import averaged, log_normal_se
from ..many_fits.model_search import ModelRow, ModelSearch
from ..many_fits.old_rule import old_rule_note, warn_of
from ..many_fits.search_space import SearchSpace
from ..report.summary import SHARE_SIDES, share_rows
from ..report.wording import IGNORES_SEARCH, aligned
from .fit import Fit, estimate_of

if TYPE_CHECKING:
    import pandas as pd

_UNANSWERED = ("identical_lists", "not_converged", "poor_fit", "single_list")


class Selection(Versioned):
    """Ranked models and their average. Made by `select`."""

    data: CaptureData
    """The data that the models were fitted to."""
    models: tuple[Any, ...]
    """The models in the order of `table`: best first, then the unidentified, then any that failed."""

    _record_version = 2
    _progress: bool | None = None  # for what is computed when it is first read; never stored

    def __init__(self, search: ModelSearch, data: CaptureData, n_threads: Any, progress: Any) -> None:
        self._search, self.data, self._n_threads = search, data, thread_count(n_threads)
        self._progress = progress
        ranked, estimates = search.run(data, self._n_threads, progress)
        self.models, self._rows = tuple(ranked), list(ranked.values())
        self._names = [search.space.name(model) for model in self.models]
        self._fits = {model: Fit(estimate) for model, estimate in estimates.items()}
        self._averages: dict[float, tuple[float, ...]] = {}  # by normal quantile
        self._old_rule = False  # the first release made it

    def _record(self) -> Record:
        return {
            "search": self._search._asdict() | {"space": self._search.space._asdict()},
            "data": self.data,
            "n_threads": self._n_threads,
            "models": self.models,
            "rows": [row._asdict() | {"error": str(row.error)} for row in self._rows],
            "names": self._names,
            "fits": dict(self._fits),
            "averages": dict(self._averages),
            "old_rule": self._old_rule,
        }

    def _restore(self, record: Record, version: int) -> None:
        self._search = ModelSearch(**record["search"] | {"space": SearchSpace(**record["search"]["space"])})
        self.data, self._n_threads, self.models = record["data"], record["n_threads"], record["models"]
        self._rows = [ModelRow(**row) for row in record["rows"]]
        self._names, self._fits, self._averages = record["names"], record["fits"], record["averages"]
        self._old_rule = version == 1 or record["old_rule"]
        warn_of(self._old_rule_note())

    @property
    def criterion(self) -> str:
        """What ranks and weights the models: "aic" or "bic"."""
        return self._search.criterion

    @property
    def level(self) -> float:
        """The level of the table's intervals."""
        return self._search.level

    @property
    def table(self) -> pd.DataFrame:
        """A row for each model that was tried.

        The columns are model, classes, n_params, loglik, aic, bic, delta, weight, N, N_se, lower, upper,
        flags and error. A model that is unidentified or failed has no delta, and weight 0.
        """
        import pandas as pd

        table = pd.DataFrame(self._rows, columns=ModelRow._fields).astype({"n_params": "Int64"})
        deltas, weights = self._search.deltas_and_weights(self._rows)
        table.insert(0, "model", self._names)
        table.insert(1, "classes", [model.classes for model in self.models])
        table.insert(6, "delta", np.where(deltas < math.inf, deltas, np.nan))
        table.insert(7, "weight", weights)
        return table

    @property
    def best(self) -> Fit:
        """The fit of the identified model with the lowest criterion. Its interval ignores the search.

        Like every fit here it has the search's likelihood, which is by default the conditional one.
        """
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
            self._fits[chosen] = Fit(self._search.fit(chosen, self.data, self._n_threads, self._progress))
        return self._fits[chosen]

    def _z(self, level: float | None) -> float:
        return normal_quantile(self.level if level is None else level)

    def _average(self, z: float) -> tuple[float, ...]:
        """The lower limit at a normal quantile, the median and the upper limit."""
        if z not in self._averages:
            _, weights = self._search.deltas_and_weights(self._rows)
            with Task(None, self._progress):
                self._averages[z] = model_average(
                    lambda k: estimate_of(self.fit(k)), weights, z, self._n_threads
                )
        return self._averages[z]

    @property
    def N(self) -> float:
        """The model-averaged estimate: the size at which the weighted tail areas of the profiles are 1/2.

        It is a median, so it is infinite only if the models that leave N open have enough weight.
        """
        return self._average(self._z(None))[1]

    @property
    def N_mean(self) -> float:
        """The weighted mean of the models' estimates. It is inf if any model with weight has N = inf."""
        _, weights = self._search.deltas_and_weights(self._rows)
        return float(sum(w * row.N for w, row in zip(weights, self._rows, strict=True) if w > 0))

    def confint(self, level: float | None = None, *, progress: bool | None = None) -> tuple[float, float]:
        """The model-averaged tail-area interval, by default at the table's level. It may end at inf."""
        with Task(None, progress):
            lower, _, upper = self._average(self._z(level))
        return lower, upper

    def completeness(self, level: float | None = None) -> pd.DataFrame:
        """As a fit's, from the model-averaged N and its interval."""
        return completeness(shares_of_average(self, level))

    def repeat(
        self, data: CaptureData, *, n_threads: int | None = None, progress: bool | None = False
    ) -> Selection:
        """The same search on other data. A stepwise search takes its own steps there."""
        require_data(data)
        if data.lists != self.data.lists:
            raise InputError(f"data must have the lists {self.data.lists}, not {data.lists}")
        return Selection(self._search, data, n_threads, progress)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str = "Estimate of population size",
        hide_below: int | None = None,
        overwrite: bool = False,
        progress: bool | None = None,
    ) -> None:
        """Write one HTML page: the average, the models, and the best one in full. See `Fit.report`."""
        from ..report.selection_page import selection_page
        from ..storage.files import checked_target, write_whole

        checked_target(path, overwrite)
        with Task("Writing the report", self._progress if progress is None else progress):
            average = self.N, *self.confint()
            found = self.table, self.criterion, average, shares_of_average(self), self.level, self._notes()
            write_whole(path, selection_page(*found, estimate_of(self.best), title, hide_below), overwrite)

    def plot(self, ax: Any = None) -> Any:
        """The averaged N and its interval, and then each model's, best first. Needs Matplotlib."""
        from ..report.plots import models

        return models(self.table, ax=ax, average=(self.N, *self.confint()))

    def summary(self, rows: int = 10, *, progress: bool | None = None) -> str:
        """Text that leads with the average, and goes on to every failure and the best `rows` models."""
        rows, table, best = whole_number(rows, "rows"), self.table, self._rows[0]
        lower, upper = self.confint(progress=progress)
        lines = [
            f"Model-averaged N {self.N:,.1f}, {100 * self.level:g}% interval {lower:,.1f} to {upper:,.1f}",
            f"The best model alone gives {best.N:,.1f} ({best.lower:,.1f} to {best.upper:,.1f}). "
            + IGNORES_SEARCH,
            *self._notes(),
            "",
            f"{len(table):,} models of {self.data.n:,} units seen, ranked by {self.criterion.upper()} "
            f"under the {self._search.likelihood} likelihood",
        ]
        if unidentified := table["flags"].str.contains("unidentified").sum():
            lines.append(f"Unidentified, and so given no weight: {unidentified:,} of the models.")
        named_rows = zip(self._names, self._rows, strict=True)
        lines += [f"Failed: {name}: {row.error}" for name, row in named_rows if row.error]
        shares = aligned(share_rows(shares_of_average(self), self.level, True), SHARE_SIDES)
        return "\n".join([*lines, "", *self._listing(table, rows), "", *shares])

    def _listing(self, table: pd.DataFrame, rows: int) -> list[str]:
        shown = table.head(rows)
        width = shown["model"].str.len().max()
        head = f"{'AIC':>10} {'BIC':>10} {'weight':>6} {'N':>10} {'lower':>10} {'upper':>10}"
        lines = [f"{'model':<{width}} {head}  flags"]
        for name, weight, row in zip(shown["model"], shown["weight"], self._rows, strict=False):
            point = "-" if "unidentified" in row.flags else f"{row.N:,.1f}"
            numbers = f"{row.aic:10.1f} {row.bic:10.1f} {weight:6.3f} {point:>10}"
            numbers += f" {row.lower:10,.1f} {row.upper:10,.1f}"
            lines.append(f"{name:<{width}} {' ' * len(head) if row.error else numbers}  {row.flags}".rstrip())
        if rest := len(table) - len(shown):
            lines.append(
                f"and {rest:,} more, with weight {table['weight'].iloc[len(shown) :].sum():.3f} in all"
            )
        return lines

    def _notes(self) -> list[str]:
        return list(filter(None, [self._old_rule_note(), self._search.about_edge(self._rows, self.data.n)]))

    def _old_rule_note(self) -> str | None:
        return old_rule_note("The fits of this selection", "run select again") if self._old_rule else None

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Selection of {len(self.models):,} models, best by {self.criterion}: {self._names[0]}>"


def search_of(selection: Selection) -> ModelSearch:
    """The search that made a selection, for the layers above this one."""
    return selection._search


def size_of_average(selection: Selection) -> Size:
    def limits(z: float) -> tuple[float, float]:
        lower, _, upper = selection._average(z)
        return lower, upper

    (lower, upper), data = limits(Z_95), selection.data
    se = log_normal_se(selection.N, lower, upper)

    def part(inside: np.ndarray) -> Size:
        _, weights = selection._search.deltas_and_weights(selection._rows)
        kept = weights_that_matter(weights, Z_95)
        sizes = [size_of_part(estimate_of(selection.fit(k)), inside) for k in range(len(kept))]
        return averaged(sizes, kept, selection._n_threads)

    return with_lists(Size(data.n, selection.N, se, limits), contents_of(data), part)


def shares_of_average(selection: Selection, level: float | None = None) -> Shares:
    return shares_of(size_of_average(selection), selection._z(level), *selection.confint(level))


def explanations_of(selection: Selection) -> dict[str, str]:
    """The average's flags: its own interval's, and those of the best model that averaging does not answer."""
    of_best = explanations(estimate_of(selection.best))
    found = {flag: words for flag, words in of_best.items() if flag in _UNANSWERED}
    if selection.confint(0.95)[1] == math.inf:
        found["unbounded"] = "Models with no upper limit have enough weight to leave the average without one."
    return found


def errors_of(selection: Selection) -> list[str]:
    """The table's column of errors, with the options that their advice holds."""
    return [row.error for row in selection._rows]
