"""Best-of-several timing."""

import math
from time import perf_counter

SECONDS = 3  # what one timing may spend on rounds beyond the fewest
FEWEST_ROUNDS, MOST_ROUNDS = 3, 2000


class Timed:
    """A call that keeps its least time and its last answer."""

    def __init__(self, function, *arguments, **options):
        self.function, self.arguments, self.options = function, arguments, options
        self.seconds, self.answer = math.inf, None

    def __call__(self):
        self.answer = None  # so that the last round's memory is free again
        began = perf_counter()
        self.answer = self.function(*self.arguments, **self.options)
        self.seconds = min(self.seconds, perf_counter() - began)


def race(benchmark, ours, *others, fewest=FEWEST_ROUNDS):
    """Run the calls in turn, so that all meet the same load. `benchmark`, if given, records the first."""

    def run_others():
        for call in others:
            call()

    run_others()
    ours()
    one_round = sum(call.seconds for call in (ours, *others))
    rounds = min(max(int(SECONDS / one_round), fewest - 1), MOST_ROUNDS)
    if benchmark is not None:
        benchmark.pedantic(ours, setup=run_others, rounds=rounds)
        return
    for _ in range(rounds):
        run_others()
        ours()
