"""Terms for the `behaviour` and `main` options of `Logit`: how earlier captures change the next."""

from .design.terms import Behaviour, crossed, cut, lag, markov, memory, partition, subjective, summary, tied

__all__ = [
    "Behaviour",
    "crossed",
    "cut",
    "lag",
    "markov",
    "memory",
    "partition",
    "subjective",
    "summary",
    "tied",
]
