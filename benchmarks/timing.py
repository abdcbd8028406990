"""Timing jobs side by side, and printing the ratios."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, Self

# ru_maxrss would count the parent's memory too, because it survives a fork.
PEAK_BYTES = """
import pathlib, psutil
memory = pathlib.Path("/proc/self/status")
peak = int(memory.read_text().split("VmHWM:")[1].split()[0]) * 1024 if memory.exists() else None
peak = peak or getattr(psutil.Process().memory_info(), "peak_wset", float("nan"))
"""
_MEASURED = f"""
import json, sys, time
from pumpflow import Workspace
workspace = Workspace(sys.argv[1])
start = time.perf_counter()
{{code}}
seconds = time.perf_counter() - start
{PEAK_BYTES}
print(json.dumps([seconds, peak]))
"""


class Timing(float):
    """The median of a job's times, in seconds. Divided by another's of the same race, it gives the median ratio."""

    times: list[float]

    @classmethod
    def of(cls, times: list[float]) -> Self:
        timing = cls(median(times))
        timing.times = times
        return timing

    def __truediv__(self, other: float) -> float:
        if isinstance(other, Timing) and len(other.times) == len(self.times):
            return median(own / theirs for own, theirs in zip(self.times, other.times, strict=True))
        return float(self) / other


def race(
    jobs: Mapping[str, Callable[[], Any]], rounds: int = 5, before: Mapping[str, Callable[[], Any]] | None = None
) -> dict[str, Timing]:
    """Time jobs that take turns, so that a noisy minute is noisy for all.

    What is done `before` a job of the same name is not timed.
    """
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, job in jobs.items():
            if before and name in before:
                before[name]()
            start = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - start)
    return {name: Timing.of(own) for name, own in times.items()}


def process(root: Path, *words: object) -> Callable[[], Any]:
    """A program that runs in a folder. Python keeps its bytecode, as it does for an installed package."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment |= {
        "PYTHONPYCACHEPREFIX": str(root.with_name("bytecode")),
        "PREFECT_HOME": str(root.with_name("prefect")),
    }
    return partial(subprocess.run, list(map(str, words)), cwd=root, env=environment, check=True, capture_output=True)


def command(root: Path, words: str) -> Callable[[], Any]:
    return process(root, shutil.which("pumpflow", path=Path(sys.executable).parent), *shlex.split(words))


def in_new_process(root: Path, code: str) -> tuple[float, float]:
    """Seconds that `code` takes on `workspace`, and the whole process's peak memory in MB."""
    done = subprocess.run([sys.executable, "-c", _MEASURED.format(code=code), root], check=True, stdout=subprocess.PIPE)
    seconds, peak = json.loads(done.stdout)
    return seconds, peak / 1e6


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def show(figures: Mapping[str, float], unit: str = "s") -> None:
    print(
        "    " + "; ".join(f"{name} {figure:,.{3 if unit == 's' else 0}f} {unit}" for name, figure in figures.items())
    )


def at_least(what: str, ratio: float, target: float) -> None:
    print(f"  {what}: {ratio:.2f}x (target: at least {target:g}x) {'met' if ratio >= target else 'MISSED'}", flush=True)


def at_most(what: str, figure: float, target: float, unit: str = "x") -> None:
    verdict = "met" if figure <= target else "MISSED"
    print(f"  {what}: {figure:,.2f}{unit} (target: at most {target:,g}{unit}) {verdict}", flush=True)
