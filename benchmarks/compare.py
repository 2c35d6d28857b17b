"""Compares our side of every benchmark row between this checkout and another build of the package.

Each row runs in two new processes, one for each build, which take turns so that both meet the same load.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from time import perf_counter

import lccr_fast as lf

from .our_side import MIN_SCALE, ROWS, Inputs, Unavailable
from .timing import digits, duration

HERE = Path(__file__).resolve().parent
MAX_RATIO = 1.1
MIN_ROUNDS, MIN_SECONDS = 2, 2  # for each row, both builds together
# Load only ever adds time, so more rounds can clear a row that met it, but not one that is slower.
RETRY_ROUNDS, RETRY_SECONDS = 5, 10


def serve(name, scale, folder):
    """In a worker: prepare one row, then run it for each line of input and answer with its best figure."""
    answers = sys.stdout

    def answer(**fields):
        print(json.dumps(fields), file=answers, flush=True)

    with redirect_stdout(sys.stderr):
        try:
            call = ROWS[name](Inputs(float(scale), folder))
        except Unavailable as reason:
            return answer(skipped=str(reason))
        answer(package=lf.__file__)
        for _ in sys.stdin:
            call()
            answer(best=call.best, unit=call.unit)


class Worker:
    """A process that runs one row with the package in `build`."""

    def __init__(self, stack, build, name, scale, folder):
        self.build, self.name = build, name
        script = "import sys; from benchmarks.compare import serve; serve(*sys.argv[1:])"
        self.process = stack.enter_context(
            subprocess.Popen(
                [sys.executable, "-c", script, name, str(scale), folder],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": str(build)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        )
        if not Path(self._answer()["package"]).is_relative_to(build):
            sys.exit(f"with {build} on PYTHONPATH, Python imports another lccr_fast")

    def _answer(self):
        line = self.process.stdout.readline()
        if not line:
            sys.exit(f"{self.name} failed with the build in {self.build}")
        answer = json.loads(line)
        if "skipped" in answer:
            raise Unavailable(answer["skipped"])
        return answer

    def run(self):
        print(file=self.process.stdin, flush=True)
        answer = self._answer()
        self.best, self.unit = answer["best"], answer["unit"]

    def figure(self):
        return duration(self.best) if self.unit == "seconds" else f"{digits(self.best / 1e6)} MB"


def measure(name, builds, scale, folder):
    """The workers of the two builds, each with its best figure."""
    # They start in `folder`, where they find the benchmarks but not the package beside them.
    if not (link := Path(folder, "benchmarks")).exists():
        link.symlink_to(HERE, target_is_directory=True)
    with ExitStack() as stack:
        ours, other = turns = [Worker(stack, build, name, scale, folder) for build in builds]
        # The first round also pays for imports, so the clock starts after it.
        rounds, began = 0, None
        while True:
            for worker in turns:
                worker.run()
            turns.reverse()
            rounds, began = rounds + 1, began or perf_counter()
            if ours.best > MAX_RATIO * other.best:
                enough = rounds >= RETRY_ROUNDS and perf_counter() - began >= RETRY_SECONDS
            else:
                enough = rounds >= MIN_ROUNDS and perf_counter() - began >= MIN_SECONDS * min(scale, 1)
                enough = enough or ours.unit == "bytes"  # load has no effect on memory
            if enough:
                return ours, other


def arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    parser.add_argument("other", type=Path, help="the folder that holds the other build's lccr_fast")
    parser.add_argument("rows", nargs="*", help="run only the rows whose names contain one of these words")
    parser.add_argument("--scale", type=float, default=1.0, help="multiply every large workload by this")
    options = parser.parse_intermixed_args()
    if not options.scale >= MIN_SCALE:
        parser.error(f"--scale must be at least {MIN_SCALE}, not {options.scale}")
    # Without compiled modules of its own, the other build would borrow the installed package's.
    if not any(path.suffix in (".so", ".pyd") for path in options.other.glob("lccr_fast/**/*")):
        parser.error(f"{options.other} holds no compiled lccr_fast; make one with pip install --target")
    for word in options.rows:
        if not any(word in name for name in ROWS):
            parser.error(f"no row's name contains {word!r}; there are {', '.join(ROWS)}")
    names = [name for name in ROWS if any(word in name for word in options.rows or [""])]
    return options.other.resolve(), names, options.scale


def main():
    other_build, names, scale = arguments()
    slower = []
    print("| Row | This checkout | The other | Ratio |\n| --- | --- | --- | --- |", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            try:
                ours, other = measure(name, (HERE.parent, other_build), scale, folder)
            except Unavailable as reason:
                print(f"| {name} | skipped: {reason} | | |", flush=True)
                continue
            ratio = ours.best / other.best
            print(f"| {name} | {ours.figure()} | {other.figure()} | {ratio:.2f} |", flush=True)
            if ratio > MAX_RATIO:
                slower.append(name)
    if slower:
        sys.exit(f"\nMore than {MAX_RATIO - 1:.0%} above the other build: {', '.join(slower)}")


if __name__ == "__main__":
    main()
