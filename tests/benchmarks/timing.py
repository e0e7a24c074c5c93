"""Whole processes, timed on one core. Linux only. Set BENCHMARK_CORE to choose the core."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from typing import NamedTuple

PINNED = ["taskset", "-c", os.environ.get("BENCHMARK_CORE", "0")]
REPEATS, SHORT_SECONDS = 3, 60


class Run(NamedTuple):
    seconds: float
    megabytes: float  # at the peak
    exit_status: int
    output: str
    net_benefit: float | None = None  # millions
    summary: dict | None = None

    def __str__(self):
        effort = f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"
        if self.net_benefit is None:
            return f"no plan (exit status {self.exit_status}) in {effort}"
        return f"{self.net_benefit:.7g} in {effort}"


def measure(*command):
    began = time.perf_counter()
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, env=environment) as run:
        output = run.stdout.read().decode()
        _, status, usage = os.wait4(run.pid, 0)
    seconds = time.perf_counter() - began
    return Run(seconds, usage.ru_maxrss / 1024, os.waitstatus_to_exitcode(status), output)


def script(path, *arguments):
    """A run of a script whose last word is the net benefit in millions."""
    run = measure(*PINNED, sys.executable, path, *arguments)
    if run.exit_status:
        return run
    try:
        return run._replace(net_benefit=float(run.output.split()[-1]))
    except (IndexError, ValueError):
        sys.exit(f"{path} must end its output with the net benefit in millions")


def basinkit(case, folder, *options, verb="run", launcher=PINNED):
    out = folder / "out"
    shutil.rmtree(out, ignore_errors=True)  # or an earlier plan could pass for this run's
    run = measure(*launcher, sys.executable, "-m", "basinkit", verb, case, "--out", out, *options)
    if not (out / "summary.json").exists():
        return run
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    found = summary.get("net_benefit")
    return run._replace(net_benefit=None if found is None else found / 1e6, summary=summary)


def checked(run):
    if run.exit_status:
        sys.exit(f"a run that the benchmark needs ended with exit status {run.exit_status}")
    return run


def alternately(*actions):
    """Each action's median run. Short ones take turns, so as to share the machine's drift."""
    series = [[action()] for action in actions]
    for _ in range(REPEATS - 1):
        for action, runs in zip(actions, series, strict=True):
            if runs[0].seconds < SHORT_SECONDS and not runs[0].exit_status:
                runs.append(action())
    return [median(runs) for runs in series]


def median(runs):
    """Or a failed one, which a median must not hide."""
    middle = statistics.median_low(run.seconds for run in runs)
    return min(runs, key=lambda run: (not run.exit_status, abs(run.seconds - middle)))
