"""A posterior in ArviZ's form."""

from __future__ import annotations

from inspect import signature
from typing import Any

from .._arguments import true_or_false
from .sample import Sample


def to_arviz(sample: Sample, parameters: bool) -> Any:
    try:
        import arviz
    except ImportError:
        raise ImportError("to_arviz needs ArviZ: pip install 'lccr_fast[arviz]'") from None

    variables, labels, kept = {"N": sample.draws}, {}, sample.parameters
    if true_or_false(parameters, "parameters"):
        variables = {
            "N": sample.data.n + kept.missed.astype(sample.draws.dtype),
            "concentration": kept.alpha,
            "class_weights": kept.weights,
            "capture_probabilities": kept.chances,
        }
        labels = {
            "coords": {"class": list(range(1, sample.prior.classes + 1)), "list": list(sample.data.lists)},
            "dims": {"class_weights": ["class"], "capture_probabilities": ["class", "list"]},
        }
    groups = {"posterior": {name: values.copy() for name, values in variables.items()}}
    from_dict: Any = arviz.from_dict  # before version 1 it took each group as an argument
    takes_groups = "posterior" in signature(from_dict).parameters
    return from_dict(**groups, **labels) if takes_groups else from_dict(groups, **labels)
