"""Best-of-several timing, and how its figures are written."""

import math
from time import perf_counter, process_time

SECONDS = 3  # what one timing may spend on rounds beyond the fewest
MIN_ROUNDS, MAX_ROUNDS = 3, 2000


class Timed:
    """A call that keeps its least time and its last answer."""

    clock, unit = staticmethod(perf_counter), "seconds"

    def __init__(self, function, *arguments, **options):
        self.function, self.arguments, self.options = function, arguments, options
        self.seconds, self.answer = math.inf, None

    def __call__(self):
        self.answer = None  # so that the last round's memory is free again
        began = self.clock()
        self.answer = self.function(*self.arguments, **self.options)
        self.seconds = min(self.seconds, self.clock() - began)

    @property
    def best(self):
        return self.seconds


class CpuTimed(Timed):
    """The same in the CPU time of all threads."""

    clock = staticmethod(process_time)


class SelfMeasured(Timed):
    """A call that answers with its own figure, of which `best` is the least."""

    best = math.inf

    def __init__(self, function, *arguments, unit="seconds"):
        super().__init__(function, *arguments)
        self.unit = unit

    def __call__(self):
        super().__call__()
        self.best = min(self.best, self.answer)


def race(benchmark, ours, *others, fewest=MIN_ROUNDS):
    """Run the calls in turn, so that all meet the same load. `benchmark`, if given, records the first."""

    def run_others():
        for call in others:
            call()

    run_others()
    ours()
    one_round = sum(call.seconds for call in (ours, *others))
    rounds = min(max(int(SECONDS / one_round), fewest - 1), MAX_ROUNDS)
    if benchmark is not None:
        benchmark.pedantic(ours, setup=run_others, rounds=rounds)
        return
    for _ in range(rounds):
        run_others()
        ours()


def digits(value):
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def duration(seconds):
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{digits(seconds / size)} {unit}"
