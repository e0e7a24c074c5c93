"""Checking an installation, by using each part of it."""

import contextlib
import importlib.metadata
import math
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import basinkit
from basinkit.parallel.interpreter import kill_group
from basinkit.parallel.launcher import detect_launch

OK, ABSENT, FAILED = "ok", "absent", "FAILED"

# In a child, because a broken MPI aborts or hangs the process that starts it.
_GREETING = """
import os, sys
os.environ.pop("BASINKIT_MPI", None)
from basinkit.parallel.mpi_startup import join
from basinkit.parallel.launcher import detect_launch
from basinkit.errors import InputError
try:
    world = join(detect_launch() or sys.exit("cause: basinkit does not recognise this launcher"))
except InputError as error:
    sys.exit(f"cause: {error.problems[0].cause}")
if world.allreduce(1) == 2 and world.Get_rank() == 0:
    print("both ranks answered", flush=True)
"""


class Finding(NamedTuple):
    part: str
    verdict: str
    detail: str


def examine(mpi_seconds: float) -> Iterator[Finding]:
    yield from check_solvers()
    yield check_mpi(mpi_seconds)
    yield from check_plugins()


def check_solvers() -> Iterator[Finding]:
    def optimise(case: Any) -> "basinkit.Plan":
        return basinkit.solve(case, starts=1, jobs=1)

    # Of 8 MCM that come in the first step, the town wants 4 in each. A dam of 4 costs 4 + 1.
    milp = _dam_and_town({"max": 9, "unit_cost": 1, "fixed_cost": 1}, shortage_cost=2)
    yield _trial("HiGHS", "highspy", "solved a mixed-integer case", lambda: optimise(milp), -5)

    # At 1.5 a unit, with a squared shortage costing s^2 / 4, the best shortage is 3.
    nlp = _dam_and_town({"max": 9, "unit_cost": 1.5}, quadratic_shortage_cost=1)
    yield _trial("Ipopt", "casadi", "solved a nonlinear case", lambda: optimise(nlp), -3.75)

    # A dam of 3 leaves the town 1 short.
    existing = _dam_and_town(3, shortage_cost=2)
    yield _trial("simulator", "llvmlite", "ran a case", lambda: basinkit.simulate(existing), -2)


def _dam_and_town(capacity: object, **costs: float) -> dict[str, Any]:
    return {
        "format": 1,
        "units": {"flow": "MCM/step"},
        "time": {"steps_per_year": 2},
        "economics": {"interest_rate": 0, "life_years": 1},
        "nodes": {"site": {"inflow": [8, 0]}},
        "facilities": {
            "dam": {"type": "reservoir", "at": "site", "capacity": capacity, "initial": 0},
            "town": {"type": "demand", "at": "site", "target": 4, **costs},
        },
    }


def _trial(
    part: str, package: str, did: str, run: Callable[[], "basinkit.Plan"], answer: float
) -> Finding:
    """Check that `run` gives the net benefit `answer`, which is worked out by hand."""
    try:
        version = importlib.metadata.version(package)
        found = run().net_benefit
    except Exception as error:
        return Finding(part, FAILED, f"{type(error).__name__}: {error}")
    if not math.isclose(found, answer, rel_tol=1e-5):
        return Finding(part, FAILED, f"{package} {version} gave {found:g} in place of {answer:g}")
    return Finding(part, OK, f"{package} {version} {did}")


def check_mpi(seconds: float) -> Finding:
    if detect_launch() is not None:
        from basinkit.parallel.mpi_pool import current_pool

        pool = current_pool()
        return Finding("MPI", OK, f"{pool.size if pool else 1} launched process(es) joined")
    # The one on the PATH is what the user will type, even if this environment has another.
    launcher = shutil.which("mpirun") or shutil.which("mpirun", path=Path(sys.executable).parent)
    if launcher is None:
        return Finding("MPI", ABSENT, "no mpirun; --jobs uses this machine's cores without it")
    command = [launcher, "-n", "2", sys.executable, "-c", _GREETING]
    try:
        status, output = _run_within(seconds, command)
    except OSError as error:
        return Finding("MPI", FAILED, f"{launcher} cannot be run: {error.strerror}")
    if status is None:
        return Finding("MPI", FAILED, f"{launcher} gave no answer in {seconds:g} s")
    if status == 0 and "both ranks answered" in output:
        return Finding("MPI", OK, f"2 ranks exchanged a message under {launcher}")
    return Finding("MPI", FAILED, f"{launcher}: {_cause_of_failure(status, output)}")


def _cause_of_failure(status: int, output: str) -> str:
    """The cause that a rank gave, or else the start of what the launcher printed."""
    lines = [line.strip() for line in output.splitlines() if any(map(str.isalpha, line))]
    for line in lines:
        _, marker, cause = line.partition("cause: ")
        if marker:
            return cause
    return " ".join(lines)[:400] or f"exit status {status}, and no answer"


def _run_within(seconds: float, command: list[str]) -> tuple[int | None, str]:
    """The exit status, or None if it had to be stopped, and the output."""
    # A file and not a pipe, which a rank that outlived its launcher would hold open.
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
        try:
            status = child.wait(seconds)
        except subprocess.TimeoutExpired:
            status = None
        finally:
            if child.poll() is None:
                _stop(child)
        log.seek(0)
        return status, log.read().decode(errors="replace")


def _stop(launcher: "subprocess.Popen[bytes]") -> None:
    launcher.terminate()  # first, so that it can end its ranks
    with contextlib.suppress(subprocess.TimeoutExpired):
        launcher.wait(2)
    kill_group(launcher.pid)
    launcher.wait()


def check_plugins() -> Iterator[Finding]:
    from basinkit.plugin.hookspecs import PROJECT
    from basinkit.plugin.registry import Registry

    try:
        registry = Registry.installed()
    except basinkit.PluginError as error:
        yield Finding("plugins", FAILED, str(error))
        return
    entries = sorted(importlib.metadata.entry_points(group=PROJECT), key=lambda entry: entry.value)
    if not entries:
        yield Finding("plugins", FAILED, "even the built-in types are missing; reinstall basinkit")
    for entry in entries:
        if entry.value in registry.broken:
            yield Finding(entry.value, FAILED, registry.broken[entry.value])
            continue
        types = sorted(name for name, origin in registry.origins.items() if origin == entry.value)
        version = entry.dist.version if entry.dist else "unknown"
        listed = ", ".join(types) or "no facility types"
        yield Finding(entry.value, OK, f"version {version}: {listed}")
