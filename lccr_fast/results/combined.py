"""Results that combine fits: the total of separate strata, and the pool of replicates."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from .._lazy import computed_once
from .._pickling import Record, Versioned
from .._progress import Task, checked_progress
from ..bayes.flags import upper_limit_rests_on_prior
from ..bayes.sample import Sample
from ..data import CaptureData
from ..data.messages import plural
from ..data.recounted import shown_counts
from ..errors import InputError, suggest
from ..inference.estimate import Estimate
from ..inference.explanations import explanations, gravest_first
from ..inference.settings import Z_95, normal_quantile, thread_count
from ..inference.sizes import Shares, Size, completeness, size_of
from ..many_fits import combining
from ..many_fits.model_search import in_threads
from ..report.combined import CombinedSummary, MemberRow, Posteriors, about_fits
from ..report.pages import TITLE
from ..report.small_counts import about_hidden, large_and_small, shares_to_show
from ..report.summary import Facts
from ..report.wording import listed, size
from ..storage.files import checked_target, write_whole
from .fit import Fit, estimate_of
from .posterior import Posterior, advice_of, sample_of
from .selection import Selection, explanations_of, size_of_average

if TYPE_CHECKING:
    import pandas as pd

ENOUGH_REPLICATES = 20
_FAR_APART = 10  # Rubin's T over W, at which the 95% interval of 20 replicates covers 93%
_ENOUGH_IF_FAR_APART = 40  # the range of M replicates covers (M − 1)/(M + 1)
_ABOUT_FAR_APART = (
    "The replicates differ far more than their own intervals allow. The pool's interval cannot reach much "
    f"past the extreme ones, so it may be too narrow; pool {_ENOUGH_IF_FAR_APART} or more."
)
_T = TypeVar("_T")


def name_of(label: Any) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


class _Combined(Versioned):
    _kind: ClassVar[str]
    _kinds: ClassVar[str]

    def __init__(
        self, fits: Mapping[Any, Any], n_threads: Any, progress: Any, by: Iterable[Any] = ()
    ) -> None:
        """`by` names the covariates whose values label the fits."""
        self._labels, self._members, self._by = list(fits), list(fits.values()), list(by)
        self._n_threads, self._progress = thread_count(n_threads), checked_progress(progress)

    def _record(self) -> Record:
        return {"fits": dict(self.fits), "by": self._by}

    def _restore(self, record: Record, version: int) -> None:
        _Combined.__init__(self, record["fits"], None, None, record["by"])

    def _task(self, progress: bool | None = None) -> Task:
        return Task(None, self._progress if progress is None else progress)

    def _of_each(self, read: Callable[[Any], _T], what: str) -> list[_T]:
        with self._task(), Task(what, total=len(self._members), unit=self._kinds) as task:
            return list(task.each(in_threads(lambda fit, _: read(fit), self._members, self._n_threads)))

    @computed_once
    def _sizes(self) -> list[Size]:
        return self._of_each(_size_of, "Reading the fits")

    def _limits(self, z: float) -> tuple[float, float]:
        raise NotImplementedError

    def _shares(self, z: float) -> Shares:
        raise NotImplementedError

    def _about(self) -> Facts:
        raise NotImplementedError

    def _point(self) -> Size | combining.PooledSize:
        raise NotImplementedError

    @property
    def N(self) -> float:
        """The sum of a total's estimates, or the median of a pool's profiles. Of posteriors, the median."""
        return self._point().N

    @property
    def N_se(self) -> float:
        """From a total's variances, or by Rubin's rules on log N. It is inf if any fit's is.

        Of posteriors, it is the standard deviation of their sum or their mixture.
        """
        return self._point().se

    @property
    def fits(self) -> Mapping[Any, Any]:
        """What was combined, by its label."""
        return MappingProxyType(dict(zip(self._labels, self._members, strict=True)))

    def confint(self, level: float = 0.95, *, progress: bool | None = None) -> tuple[float, float]:
        """The limits of N. The upper may be inf. Of posteriors, the credible interval with equal tails."""
        with self._task(progress):
            return self._limits(normal_quantile(level))

    def completeness(self, level: float = 0.95) -> pd.DataFrame:
        """As a fit's. A list that only some strata have is set against the population of those."""
        with self._task():
            return completeness(self._shares(normal_quantile(level)))

    @computed_once
    def _own_explanations(self) -> list[dict[str, str]]:
        return self._of_each(_explained, "Reading the flags")

    def _explanations(self, quoted: bool) -> dict[str, str]:
        """A member's name and sentence are `quoted`, or else left out since they may be a rare value's."""
        found = {}
        for flag in set().union(*self._own_explanations):
            members = [k for k, own in enumerate(self._own_explanations) if flag in own]
            names = [name_of(self._labels[k]) for k in members]
            where, first = f"In {len(members):,} of {self._count()}", self._own_explanations[members[0]][flag]
            lead = f" ({listed(names, 8)}). In the first: " if len(names) > 1 else f" ({names[0]}): "
            found[flag] = where + (lead + first if quoted else ".")
        if self.confint()[1] == math.inf:
            found.setdefault("unbounded", "No N is too large, so only the lower limit can be reported.")
        return gravest_first(found)

    def _count(self) -> str:
        return f"{len(self._members):,} {self._kinds if len(self._members) > 1 else self._kind}"

    @property
    def explanations(self) -> dict[str, str]:
        """For each flag, where it was raised, and the sentence of the first such fit."""
        return {flag: str(words) for flag, words in self._explanations(quoted=True).items()}

    @property
    def flags(self) -> set[str]:
        """Every flag that any of the fits has, and for a pool also "few_replicates"."""
        return set(self.explanations)

    def _rows(self, z: float) -> list[MemberRow]:
        members = zip(self._labels, self._sizes, self._own_explanations, strict=True)
        return [_row(name_of(label), own, z, flags) for label, own, flags in members]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each of `fits`: n, N, se, lower and upper (its own 95% limits), and flags."""
        import pandas as pd

        index = pd.Index(self._labels, tupleize_cols=len(self._by) > 1).set_names(self._by or [self._kind])
        with self._task():
            table = pd.DataFrame(self._rows(Z_95), index).drop(columns="name")
        return table.assign(n=shown_counts(table["n"]), flags=table["flags"].map(", ".join))

    def summary(self, level: float = 0.95, *, progress: bool | None = None) -> str:
        """Text with N and its interval, any flags, the lists' completeness, and a row for each fit."""
        with self._task(progress):
            return summary_of(self, level).text()

    def _rows_to_send(self, z: float, below: int) -> list[MemberRow]:
        raise NotImplementedError

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str = TITLE,
        level: float = 0.95,
        hide_below: int | None = None,
        overwrite: bool = False,
        progress: bool | None = None,
    ) -> None:
        """Write the summary as one self-contained HTML page, under the rules of `Fit.report`."""
        checked_target(path, overwrite)
        with self._task(progress), Task("Writing the report"):
            summary, below = summary_of(self, level), hide_below or 1
            to_send = summary._replace(
                shares=shares_to_show(summary.shares, list(data_of(self)), hide_below),
                members=self._rows_to_send(normal_quantile(level), below),
                explanations=self._explanations(quoted=False),
                about=self._about() + about_fits(_estimates_of(self), below) + about_hidden(below),
            )
            write_whole(path, to_send.page(title), overwrite)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._count()}>"


class Total(_Combined):
    """The population of several strata that were fitted apart. Made by `total` and `by_stratum`."""

    _kind, _kinds = "stratum", "strata"

    @computed_once
    def _size(self) -> Size:
        return combining.summed(self._sizes, self._n_threads)

    @property
    def n(self) -> float:
        """The number of units seen."""
        return sum(data.n for data in data_of(self))

    def _point(self) -> Size:
        return self._size

    def _limits(self, z: float) -> tuple[float, float]:
        return self._size.limits(z)

    def _shares(self, z: float) -> Shares:
        return combining.shares_of_total(self._size, z, self._n_threads)

    def _about(self) -> Facts:
        return [("Total of", f"{self._count()}, fitted apart"), ("Seen", f"n = {size(self.n)}")]

    def _rows_to_send(self, z: float, below: int) -> list[MemberRow]:
        rows = self._rows(z)
        large, small = large_and_small(np.array([row.n for row in rows]), below)
        if not len(small):
            return rows
        together = combining.summed([self._sizes[k] for k in small], self._n_threads)
        flags = gravest_first({flag: "" for k in small for flag in self._own_explanations[k]})
        return [*(rows[k] for k in large), _row("small strata together", together, z, flags)]


class Pooled(_Combined):
    """One population, from fits to imputations or linkage replicates of its data. Made by `pool`."""

    _kind, _kinds = "replicate", "replicates"

    @computed_once
    def _found(self) -> dict[tuple[Any, float], Any]:
        return {}

    def _once(self, find: Callable[[list[Size], float, int], _T], z: float) -> _T:
        if (find, z) not in self._found:
            with self._task():
                self._found[find, z] = find(self._sizes, z, self._n_threads)
        return self._found[find, z]

    @property
    def n(self) -> float:
        """The mean of the replicates' numbers seen."""
        return sum(data.n for data in data_of(self)) / len(self._members)

    def _point(self) -> combining.PooledSize:
        return self._once(combining.pooled, Z_95)

    def _limits(self, z: float) -> tuple[float, float]:
        _, _, lower, upper = self._once(combining.pooled, z)
        return lower, upper

    def _shares(self, z: float) -> Shares:
        return self._once(combining.shares_of_pool, z)

    def _rows_to_send(self, z: float, below: int) -> list[MemberRow]:
        if min(own.n for own in self._sizes) < below:
            raise InputError(suggest(hide_below=below) + " would hide even the number seen in a replicate")
        return self._rows(z)

    def _explanations(self, quoted: bool) -> dict[str, str]:
        within = np.mean([(own.se / own.N) ** 2 for own in self._sizes])
        too_few = len(self._sizes) < _ENOUGH_IF_FAR_APART and (self.N_se / self.N) ** 2 > _FAR_APART * within
        return super()._explanations(quoted) | ({"few_replicates": _ABOUT_FAR_APART} if too_few else {})

    def _about(self) -> Facts:
        count = len(self._members)
        notes = [("Note", about_few_replicates(self))] * (count < ENOUGH_REPLICATES)
        return [("Pool of", self._count()), ("Seen", f"n = {size(self.n)} on average"), *notes]


def about_few_replicates(pool: Pooled) -> str:
    effect = "may be too narrow" if _has_only_posteriors(pool) else "is widened and is itself uncertain"
    return (
        f"{plural(len(pool.fits), 'replicate')} say little of their own spread, so the interval {effect}; "
        f"pool {ENOUGH_REPLICATES} or more"
    )


def _size_of(member: Fit | Posterior | Selection | Total) -> Size:
    if isinstance(member, Total):
        return member._size
    if isinstance(member, Posterior):
        return sample_of(member).size
    return size_of(estimate_of(member)) if isinstance(member, Fit) else size_of_average(member)


def _explained(member: Fit | Posterior | Selection | Total) -> dict[str, str]:
    if isinstance(member, Total):
        return member._explanations(quoted=True)
    if isinstance(member, Posterior):
        return advice_of(member)
    return explanations(estimate_of(member)) if isinstance(member, Fit) else explanations_of(member)


def _has_only_posteriors(result: _Combined) -> bool:
    return all(isinstance(fit, Posterior) for fit in _leaves(result))


def _posteriors_in(result: _Combined, level: float) -> Posteriors:
    samples = [sample_of(fit) for fit in _leaves(result) if isinstance(fit, Posterior)]
    n_resting = sum(upper_limit_rests_on_prior(sample, level) for sample in samples)
    return Posteriors(len(samples), _has_only_posteriors(result), n_resting)


def _row(name: str, own: Size, z: float, flags: Mapping[str, str]) -> MemberRow:
    return MemberRow(name, own.n, own.N, own.se, *own.limits(z), tuple(flags))


def summary_of(result: _Combined, level: float) -> CombinedSummary:
    z = normal_quantile(level)
    return CombinedSummary(
        result.N,
        result.N_se,
        *result._limits(z),
        level,
        result._kind,
        result._about() + about_fits(_estimates_of(result)),
        result._explanations(quoted=True),
        result._rows(z),
        result._shares(z),
        _posteriors_in(result, level),
    )


def _leaves(result: Fit | Posterior | Selection | _Combined) -> Iterator[Fit | Posterior | Selection]:
    if isinstance(result, _Combined):
        for member in result.fits.values():
            yield from _leaves(member)
    else:
        yield result


def _estimates_of(result: _Combined) -> Iterator[tuple[Estimate | Sample, str | None]]:
    for fit in _leaves(result):
        if isinstance(fit, Fit):
            yield estimate_of(fit), None
        elif isinstance(fit, Posterior):
            yield sample_of(fit), None
        else:
            yield estimate_of(fit.best), f"the average of a search, weighted by {fit.criterion.upper()}"


def data_of(result: Fit | Posterior | Selection | _Combined) -> Iterator[CaptureData]:
    """That of every fit inside it."""
    return (fit.data for fit in _leaves(result))
