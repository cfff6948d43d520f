"""The common form of a comparison: Standpipe and its peers on one problem, each in a new process.

A module that compares has a function `comparisons()`, which yields a `Comparison` for each of its problems. A side is a
function at the top of a module, which does the work that counts within `with watch:` and returns its answer:

    def ours(watch, path):
        site = load_site(path)
        with watch:
            return plan_at(site, START)["figures"]["cost"]

    def comparisons():
        our, their = measure("Standpipe", ours, PATH), measure("RSOME", theirs, PATH)
        yield Comparison("three tanks", [our, their], {"the costs agree": isclose(our.answer, their.answer)})

A side's peak memory is that of its whole process, with the libraries that its module imports.
"""

import re
import resource
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from time import process_time
from typing import Any


class Stopwatch:
    """The processor time of each `with` block."""

    def __init__(self) -> None:
        self.laps: list[float] = []

    def __enter__(self) -> None:
        self._started = process_time()

    def __exit__(self, *_: object) -> None:
        self.laps.append(process_time() - self._started)


@dataclass(frozen=True)
class Run:
    side: str
    answer: Any
    seconds: float
    """Of the processor: the mean of the stopwatch's laps."""
    megabytes: float


@dataclass(frozen=True)
class Comparison:
    problem: str
    """With its size."""
    runs: Sequence[Run]
    """Standpipe's first."""
    checks: Mapping[str, bool]
    """Each agreement and each aim, in words, and whether it holds."""
    show: Callable[[Any], str] = str
    """An answer, in a few words."""

    def __str__(self) -> str:
        ours = self.runs[0]
        lines = [self.problem, f"  {'':28}{'seconds':>10}{'ratio':>9}{'peak MB':>9}{'ratio':>7}  answer"]
        for run in self.runs:
            time = f"{run.seconds:10.4f}{run.seconds / ours.seconds:9.2f}"
            memory = f"{run.megabytes:9.0f}{run.megabytes / ours.megabytes:7.2f}"
            lines.append(f"  {run.side:28}{time}{memory}  {self.show(run.answer)}")
        lines += [f"  {'met' if met else 'MISSED':8}{check}" for check, met in self.checks.items()]
        return "\n".join(lines)


def measure(side: str, work: Callable[..., Any], *arguments: Any) -> Run:
    """Call `work(watch, *arguments)` in a new process. The arguments and the answer must pickle."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_run, side, work, arguments).result()


def report(comparisons: Iterable[Comparison]) -> int:
    """Print each as it ends. The exit status: 1 if any check fails."""
    missed = False
    for comparison in comparisons:
        print(comparison, end="\n\n", flush=True)
        missed |= not all(comparison.checks.values())
    return int(missed)


def _run(side: str, work: Callable[..., Any], arguments: Sequence[Any]) -> Run:
    watch = Stopwatch()
    answer = work(watch, *arguments)
    if not watch.laps:
        raise ValueError(f"{side} timed nothing. Put the work that counts within `with watch:`")
    return Run(side, answer, sum(watch.laps) / len(watch.laps), peak_megabytes())


def peak_megabytes() -> float:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux, getrusage counts the parent's peak too.
    (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(kibibytes) * 1024 / 1e6
