"""A fit's tables: coefficients, strata, classes, parts of the population, starts and the profile."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arguments import whole_number
from ..data.recounted import shown_counts
from ..errors import InputError
from ..inference import probabilities
from ..inference.coefficients import coefficients
from ..inference.estimate import ENDLESS
from ..inference.settings import normal_quantile
from ..inference.subpopulations import Part, subpopulation
from .numbers import Numbers

if TYPE_CHECKING:
    import pandas as pd

_MOST_PARTS = 10_000


def _frame(cells: Any, **options: Any) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(cells, **options)


class Tables(Numbers):
    @property
    def params(self) -> pd.Series:
        """The coefficients by name. An infinite one keeps the large value at which the solver stopped."""
        return self.tidy()["estimate"].rename(None)

    @property
    def params_se(self) -> pd.Series:
        """Their standard errors: NaN for one that is infinite, undetermined or fixed."""
        return self.tidy()["se"].rename(None)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of `params`."""
        table = coefficients(self._estimate)
        return _frame(table.covariance, index=table.names, columns=table.names)

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each coefficient: estimate, se, z, p, Wald limits, and a note on why any has no se."""
        table, quantile = coefficients(self._estimate), normal_quantile(level)
        z = table.values / np.where(table.errors > 0, table.errors, np.nan)
        columns = {
            "estimate": table.values,
            "se": table.errors,
            "z": z,
            "p": [math.erfc(abs(value) / math.sqrt(2)) for value in z],
            "lower": table.values - quantile * table.errors,
            "upper": table.values + quantile * table.errors,
            "note": table.notes,
        }
        return _frame(columns, index=table.names).rename_axis("coefficient")

    def strata(self) -> pd.DataFrame:
        """A row for each set of the model's covariates: n seen, chance `phi` of being missed, share `tau`, N.

        A covariate that has one of those four names gets an underscore after it.
        """
        estimate = self._estimate
        strata = estimate.design.strata()
        sizes = estimate.class_sizes().sum(axis=0)
        if estimate.estimator != "mixture":
            from ..inference.empirical_bayes import odds_missed

            sizes = estimate.row_counts() * (1 + odds_missed(estimate, estimate.solution.theta))
        N = np.bincount(strata.of_row, sizes, len(strata.counts))
        if self.likelihood == "class-conditional":
            prior, class_seen = estimate.export("prior", "class_seen")
            phi = 1 - 1 / (prior / class_seen).sum(axis=0)
        else:
            (phi,) = estimate.export("phi")
        endless = (self.N == math.inf) & (N > ENDLESS * strata.counts)
        own = {
            "n": shown_counts(strata.counts),
            "phi": phi[strata.first_row],
            "tau": N / N.sum(),
            "N": np.where(endless, np.inf, N),
        }
        columns: dict[str, Any] = {}
        for name, values in strata.covariates.items():
            if values.ndim == 2:
                columns |= {f"{name}[{on}]": values[:, j] for j, on in enumerate(self.data.lists)}
                continue
            label = name
            while label in own or (label != name and label in strata.covariates):
                label += "_"
            columns[label] = values
        return _frame(columns | own)

    def posterior(self) -> pd.DataFrame:
        """For each row of the data, the chance that its units are in each class."""
        estimate = self._estimate
        by_row = estimate.by_class(estimate.export("posterior")[0]).T
        rows = estimate.design.row_of_record
        return _frame(
            by_row if rows is None else by_row[rows],
            index=self.data.source_rows(np.arange(len(self.data.histories))),
            columns=[f"class{h + 1}" for h in range(self.model.classes)],
        )

    def class_weights(self, at: Any = None) -> pd.DataFrame:
        """Each class's share of the population with its se, or its weight at each row of covariates in `at`.

        Under the class-conditional likelihood they are shares of the units seen.
        """
        values, errors = probabilities.class_weights(self._estimate, at)
        return self._long({"class": range(1, len(values) + 1)}, values, errors, at)

    def capture_probabilities(self, at: Any = None) -> pd.DataFrame:
        """The chance that each list catches a unit of each class, on average or at each row of `at`.

        With a behavioural effect there are two: after no capture so far, and after a capture every time.
        """
        estimate = self._estimate
        values, errors = probabilities.capture_probabilities(estimate, at)
        levels: dict[str, Any] = {"class": range(1, len(values) + 1), "list": self.data.lists}
        if estimate.design.table.summaries:
            try:
                again = probabilities.capture_probabilities(estimate, at, always_caught=True)
            except InputError:  # the user's own term is known only along the observed histories
                return self._long(levels, values, errors, at)
            levels = {"past": ("never caught", "always caught"), **levels}
            table = self._long(levels, np.stack([values, again[0]]), np.stack([errors, again[1]]), at)
            past, on = (table.index.get_level_values(name) for name in ("past", "list"))
            return table[(past == "never caught") | (on != self.data.lists[0])]  # nothing comes before it
        return self._long(levels, values, errors, at)

    @staticmethod
    def _long(levels: dict[str, Any], values: np.ndarray, errors: np.ndarray, at: Any) -> pd.DataFrame:
        import pandas as pd

        if at is not None:
            levels = {"row": at.index if isinstance(at, pd.DataFrame) else range(values.shape[-1]), **levels}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        columns = {"estimate": np.moveaxis(values, -1, 0).ravel(), "se": np.moveaxis(errors, -1, 0).ravel()}
        return _frame(columns, index=index if len(levels) > 1 else index.get_level_values(0))

    def population(self, by: Any, level: float = 0.95) -> pd.DataFrame:
        """n, N, se and the interval for each part of the population. The parts' N add up to the whole.

        `by` is a covariate's name, a list of names, or an array with a label for each row of the data.
        A covariate outside the model is taken to have no effect on capture beyond those in it.
        """
        z, data = normal_quantile(level), self.data
        names = [by] if isinstance(by, str) else by
        if (isinstance(names, list | tuple) and 0 < len(names) < len(data.histories)) or isinstance(by, str):
            data.require_complete(names)
            keys = {name: data.covariates[name] for name in names}
        else:
            keys = {getattr(by, "name", None) or "part": np.asarray(by)}
        for name, values in keys.items():
            if values.shape != data.histories.shape[:1]:
                raise InputError(
                    f"by={name!r} must have one value for each of the {len(data.histories):,} rows"
                )
        frame = _frame(keys)
        if (gaps := frame.isna().any(axis=1).to_numpy()).any():
            raise InputError(f"by has no value in row {data.source_rows(gaps.argmax())}")
        groups = (frame if data.counts is None else frame[data.counts > 0]).groupby(list(keys), observed=True)
        if groups.ngroups > _MOST_PARTS:
            raise InputError(
                f"by has {groups.ngroups:,} different values; cut it into at most {_MOST_PARTS:,} bands"
            )
        part_of_record = groups.ngroup().reindex(frame.index, fill_value=-1).to_numpy()
        parts = [subpopulation(self._estimate, part_of_record == k, z) for k in range(groups.ngroups)]
        return _frame(parts, index=groups.size().index, columns=Part._fields).assign(
            n=lambda table: shown_counts(table["n"])
        )

    def _outcomes(self, table: np.ndarray, units: float) -> pd.DataFrame:
        loglik, missed, iterations, converged = table.T
        N = np.where(missed > 1e7 * units + units**2, np.inf, self.n * (1 + missed / units))
        return _frame(
            {"loglik": loglik, "N": N, "n_iter": iterations.astype(int), "converged": converged > 0}
        )

    @property
    def starts(self) -> pd.DataFrame:
        """Where each start ended. On large data they ran on a subsample of `n` units, and N is scaled up."""
        solution = self._estimate.solution
        return self._outcomes(solution.starts, solution.start_units).assign(n=int(solution.start_units))

    @property
    def maxima(self) -> pd.DataFrame:
        """The distinct maxima that were found on all the data, highest first."""
        return self._outcomes(self._estimate.solution.peaks, self.n)

    def profile(self, N: Any = None, *, level: float = 0.95, points: int = 81) -> pd.DataFrame:
        """The profile log-likelihood and its deviance, at the given N or at `points` around the interval."""
        estimate = self._estimate
        if self.interval_method != "profile":
            raise InputError("the class-conditional likelihood has no profile in N")
        if estimate.settings.held_missed is not None:
            raise InputError("a fit with N fixed has no profile; fit again without N")
        limits = np.subtract(self.confint(level), self.n)
        missed = self._grid(limits, whole_number(points, "points", 5)) if N is None else self._missed_at(N)
        order = np.argsort(missed)
        values, top = estimate.problem.profile(estimate.settings, estimate.solution, missed[order])
        loglik = values[np.argsort(order)]
        return _frame({"N": self.n + missed, "loglik": loglik, "deviance": np.maximum(2 * (top - loglik), 0)})

    def _missed_at(self, N: Any) -> np.ndarray:
        try:
            missed = np.atleast_1d(np.asarray(N, dtype=np.float64)) - self.n
        except (TypeError, ValueError):
            raise InputError(f"N must be numbers, not {N!r}") from None
        if missed.ndim != 1 or not np.all((missed >= 0) & (missed < 1e30)):
            raise InputError(f"N must be a list of finite sizes, none below the {self.n:,} units seen")
        return missed

    def _grid(self, limits: np.ndarray, points: int) -> np.ndarray:
        """Even in log(1 + m), a quarter past each limit, with the estimate and the limits themselves."""
        marks = np.array([*limits, self.N - self.n])
        marks = marks[np.isfinite(marks)]
        low, high = np.log1p([marks.min(), marks.max()])
        if limits[1] == math.inf:
            high = max(high, math.log(self.n)) + 2.5
        margin = max(0.25 * (high - low), 0.1 * (high < 1))
        grid = np.expm1(np.linspace(max(low - margin, 0), high + margin, points - len(marks)))
        return np.unique(np.concatenate([grid, marks]))
