"""A plain sentence for each flag: what it means here, and what to try."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._core import ABSENT, Settings
from ..design import LogLinearSpec, bind
from ..design.spec import behaviour_terms
from ..errors import InputError, option_name, suggest
from .empirical_bayes import check_model
from .estimate import Coefficients, Estimate
from .gaps import only_sources
from .settings import allows_penalty, engine_for

_MAX_NAMES = 8


def _listed(names: Sequence[str]) -> str:
    shown = list(names[:_MAX_NAMES]) + [f"{len(names) - _MAX_NAMES} more"] * (len(names) > _MAX_NAMES)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def _named(table: Coefficients, *notes: str) -> list[str]:
    return [name for name, note in zip(table.names, table.notes, strict=True) if note in notes]


def _size(N: float) -> str:
    return f"{N:,.0f}" if math.inf > N else "infinity"


def _boundary(estimate: Estimate, table: Coefficients, flags: frozenset[str]) -> str:
    causes = []
    if estimate.solution.missed == 0 and estimate.settings.fixed_N is None:
        causes.append("N equals the number seen")
    if estimate.design.spec.classes > 1:
        (prior,) = estimate.export("prior")
        shares = estimate.by_class(prior) @ estimate.design.rows.units
        if estimate.N < math.inf:
            causes += [f"class {h + 1} is empty" for h in np.flatnonzero(shares < 1e-4)]
    if names := _named(table, "infinite"):
        one = len(names) == 1
        causes.append(
            f"{_listed(names)} {'is infinite and has' if one else 'are infinite and have'} no standard error"
        )
    if not causes:
        causes.append(
            f"the data leave {_listed(_named(table, 'undetermined')) or 'some coefficients'} undetermined"
        )
    if estimate.at_edge and "unidentified" not in flags:
        advice = (
            "that is no evidence that nobody was missed, so report the interval, which comes from the "
            "conditional likelihood, and "
        )
    elif flags & {"unidentified", "unbounded", "poor_fit"} or estimate.solution.missed == 0:
        advice = ""
    else:
        advice = "an interval then covers a little less often than it claims, so "
    return (
        f"The maximum is on an edge of the model, where {_listed(causes)}; {advice}check a simpler model too."
    )


def _unidentified(estimate: Estimate, table: Coefficients, flags: frozenset[str]) -> str:
    lower, upper = estimate.interval()
    names = _named(table, "undetermined", "infinite")
    changing = f" as {_listed(names)} change" if names else ""
    return (
        f"Different N fit equally well{changing}, so report only the range "
        f"{_size(lower)} to {_size(upper)}, or fit fewer classes or terms, or add a list."
    ) + "".join(
        f" Only {on} records {name}, so its own slope on that may have to be fixed at 0."
        for name, on in only_sources(estimate).items()
    )


def _redundant(estimate: Estimate, table: Coefficients, flags: frozenset[str]) -> str:
    names = _listed(_named(table, "undetermined", "infinite"))
    return (
        f"The model has more coefficients than any data could determine ({names}), but N does not depend on "
        "the spare ones; tie or fix some before you interpret them."
    )


def _unbounded(estimate: Estimate, table: Coefficients, flags: frozenset[str]) -> str:
    cause = (
        "The likelihood keeps rising with N"
        if estimate.N == math.inf
        else "No N is too large to fit the data"
    )
    can_penalise = allows_penalty(estimate.engine) and not (
        flags & {"unidentified", "spare_class"} or estimate.truncates_by_class or estimate.settings.penalty
    )
    if "spare_class" in flags:
        cause = "A spare class could hide any number of units"
    return (
        f"{cause}, so only the lower limit of {_size(estimate.interval()[0])} can be reported; "
        "try a simpler model" + (", or " + suggest(penalty=True) if can_penalise else "") + "."
    )


def _rival_optimum(estimate: Estimate, table: Coefficients, flags: frozenset[str]) -> str:
    if higher := estimate.missed_interval().higher:
        return estimate.about_higher_maximum(*higher)
    best = estimate.solution
    rivals = [
        f"N = {_size(estimate.n + missed)} ({best.loglik - loglik:.2f} lower)"
        for loglik, missed, *_ in best.maxima[estimate.engine.rivals(best)]
    ]
    profiled = not estimate.truncates_by_class
    return (
        f"Other maxima fit almost as well, at {_listed(rivals)}, so report the interval, which "
        f"{'covers' if profiled else 'may not cover'} them, and not the point, or fit fewer classes."
    )


def _spare_class(estimate: Estimate, table: Coefficients, flags: frozenset[str]) -> str:
    fewer = suggest(classes=estimate.design.spec.classes - 1)
    if estimate.settings.fixed_N is not None:
        interval = ""
    elif estimate.truncates_by_class:
        interval = "; the interval allows neither for the others nor for the units that the class could hide"
    else:
        interval = (
            "; the lower limit comes from the model without the class, moved down if the class lowers N"
        )
    return (
        "One class gains no more than chance could give it. The likelihood then has countless maxima that "
        f"fit noise, and this one may not be the highest{interval}. "
        "Fit " + fewer + ", or set " + option_name("n_init") + " for the full search, which can be very slow."
    )


def _not_converged(estimate: Estimate, table: Coefficients, flags: frozenset[str]) -> str:
    if not estimate.solution.nodes_settled:
        return (
            f"The results still moved at {estimate.design.nodes:,} quadrature nodes, so the random "
            "intercept is too wide to integrate; use latent classes instead."
        )
    return (
        f"The solver stopped after {estimate.solution.iterations:,} iterations short of a maximum, so none "
        "of these numbers is final; raise "
        + option_name("max_iter")
        + ("" if estimate.settings.method == "newton" else ", use " + suggest(method="newton"))
        + ", or simplify the model."
    )


def _identical_lists(estimate: Estimate, table: Coefficients, flags: frozenset[str]) -> str:
    return about_identical_lists([estimate.design.lists[j] for j in estimate.engine.identical_lists()])


def about_identical_lists(lists: Sequence[str]) -> str:
    return (
        f"The lists {_listed(lists)} hold exactly the same units, and counting one "
        "source twice distorts N; leave one of them out."
    )


def _single_list(estimate: Estimate, table: Coefficients, flags: frozenset[str]) -> str:
    design = estimate.design
    operating = design.rows.histories != ABSENT
    alone = (operating.sum(axis=1) == 1) & (design.rows.units > 0)
    lists = [name for name, is_one in zip(design.lists, operating[alone].any(axis=0), strict=True) if is_one]
    return (
        f"In some strata only one list operated ({_listed(lists)}). Their part of N rests wholly on capture "
        "being as it is elsewhere, which no data can test; report that part separately."
    )


def _would_work(estimate: Estimate, **changes: Any) -> bool:
    """Whether the model with these options is another one, is accepted, and identifies N."""
    try:
        design = bind(
            estimate.design.spec.replace(**changes),
            estimate.data,
            gap_covariates=estimate.settings.gap_covariates,
        )
        if estimate.settings.estimator != "mixture":
            check_model(design)
        engine = engine_for(design, estimate.settings)
    except InputError:
        return False
    return design.n_free > estimate.design.n_free and not engine.leaves_size_open(Settings())


def _remedies(estimate: Estimate, pair: tuple[str, ...]) -> Iterator[str]:
    judgement, spec = estimate.judgement, estimate.design.spec
    if _would_work(estimate, main="free"):
        yield "a free main effect for each list"
    if (judgement.heterogeneous or not judgement.pair_rejected) and _would_work(
        estimate, classes=spec.classes + 1
    ):
        yield "another class"
    if isinstance(spec, LogLinearSpec):
        if pair and _would_work(estimate, interactions=[*spec.interactions, pair]):
            yield "an interaction of that pair"
    elif _would_work(estimate, behaviour=[*behaviour_terms(spec), "previous"]):
        yield "an effect of the previous occasion"


def _poor_fit(estimate: Estimate, table: Coefficients, flags: frozenset[str]) -> str:
    judgement = estimate.judgement
    pair, signs = tuple(estimate.design.lists[j] for j in judgement.pair), []
    if judgement.heterogeneous:
        signs.append("too many units were caught rarely or often, which is a sign of heterogeneity")
    if pair:
        share = "more" if judgement.pair_shares_more else "fewer"
        signs.append(f"the worst pair of lists is {_listed(pair)}, which share {share} units than expected")
    return (
        f"The data reject this model, so neither N nor its interval can be trusted{': ' * bool(signs)}"
        f"{', and '.join(signs)}; try {', or '.join(_remedies(estimate, pair)) or 'a model search'}."
    )


_SENTENCES = {
    "identical_lists": _identical_lists,
    "not_converged": _not_converged,
    "poor_fit": _poor_fit,
    "spare_class": _spare_class,
    "unidentified": _unidentified,
    "unbounded": _unbounded,
    "single_list": _single_list,
    "rival_optimum": _rival_optimum,
    "boundary": _boundary,
    "redundant": _redundant,
}


def gravest_first(by_flag: Mapping[str, str]) -> dict[str, str]:
    """Flags that no fit can have, such as a posterior's "at_cap", come last."""
    return {flag: by_flag[flag] for flag in [*_SENTENCES, *sorted(by_flag)] if flag in by_flag}


def explanations(estimate: Estimate) -> dict[str, str]:
    """The gravest flag comes first."""
    flags = estimate.flags()
    table = estimate.coefficients()
    return {flag: sentence(estimate, table, flags) for flag, sentence in _SENTENCES.items() if flag in flags}
