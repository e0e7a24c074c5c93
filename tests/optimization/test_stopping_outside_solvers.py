"""An outside solver ends with the time limit or a signal, even against its will. Synthetic data."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from helpers import BASINKIT, install_plugin, process, write
from pyomo.environ import SolverFactory
from small_cases import store

import basinkit
from basinkit import studies
from basinkit.optimization.solvers.pyomo_call import limit_time

posix = pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")

# HiGHS behind a wrapper that says when it begins, and may misbehave.
WRAPPER = """
import os, pathlib, subprocess, sys
from pyomo.environ import SolverFactory

@SolverFactory.register("wrapped")
class Wrapped:
    def available(self, exception_flag=False):
        return True

    def solve(self, model, timelimit=None, **keywords):
        mischief = os.environ["MISCHIEF"]
        if mischief == "crash":
            os._exit(7)
        if mischief == "deaf":  # a program that heeds neither the limit nor Ctrl-C
            script = "trap '' INT; echo $$ > $0.new; mv $0.new $0; exec sleep 600"
            subprocess.run(["sh", "-c", script, os.environ["BEGUN"]])
        return SolverFactory("highs").solve(model, **keywords)
"""


def peaking_plant(hours=600):
    """A plant that runs near full flow or not at all. No solver proves its optimum in minutes."""
    draw = random.Random(2).uniform
    plant = {"type": "hydropower", "at": "site", "capacity": "10 MW", "head": 100}
    plant |= {"efficiency": 0.9, "min_flow": 10, "max_flow": 11}
    return {
        "format": 1,
        "time": {"steps_per_year": hours, "step": "1 hour"},
        "nodes": {"site": {"inflow": [round(draw(1, 9), 2) for _ in range(hours)]}},
        "facilities": {
            "dam": {"type": "reservoir", "at": "site", "capacity": "0.06 MCM"},
            "plant": plant | {"price": [draw(20, 90) for _ in range(hours)]},
        },
    }


@pytest.fixture
def wrapped(tmp_path):
    """The command and the environment of a run on the wrapped solver."""
    command = [*BASINKIT, "run", write(store(fixed_cost=5), tmp_path), "--solver", "wrapped"]
    plugins = install_plugin(tmp_path / "plugins", "wrapper", WRAPPER)
    environment = {"PYTHONPATH": str(plugins), "BEGUN": str(tmp_path / "begun")}
    return [*map(str, command), "--out", str(tmp_path / "out")], environment


def is_running(pid):
    status = Path(f"/proc/{pid}/stat")
    return status.exists() and status.read_text().rpartition(")")[2].split()[0] != "Z"


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["pyomo:highs", "appsi_highs", "cbc", "glpk"])
def test_the_time_limit_gives_an_audited_plan_that_is_not_called_optimal(solver):
    if solver in ("cbc", "glpk") and not shutil.which(solver.replace("glpk", "glpsol")):
        pytest.skip(f"{solver} is not installed")
    plan = basinkit.solve(peaking_plant(), solver=solver, time_limit=2)
    assert (plan.status, plan.summary["search"]["stopped_by"]) == ("feasible", "the time limit")
    assert plan.summary["max_violation"] <= 1e-6


@pytest.mark.slow
def test_a_study_saves_no_solve_that_the_time_limit_cut_short(tmp_path):
    saved = tmp_path / "saved.jsonl"
    options = {"solver": "pyomo:highs", "time_limit": 2, "jobs": 1, "checkpoint": saved}
    with pytest.raises(basinkit.SolverError, match="stopped by the time limit after 0 solves"):
        studies.sweep(peaking_plant(), {"facilities.plant.head": [90, 100]}, **options)
    assert not saved.exists() or "feasible" not in saved.read_text()


@pytest.mark.slow
@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_solver_outlives_a_signal(wrapped, tmp_path, number):
    command, environment = wrapped
    begun = tmp_path / "begun"
    with subprocess.Popen(command, env=os.environ | environment | {"MISCHIEF": "deaf"}) as run:
        while not begun.exists():
            assert run.poll() is None
            time.sleep(0.02)
        run.send_signal(number)
        assert run.wait(60) in ([-number] if number == signal.SIGKILL else [0, 4])
    for _ in range(1000):
        if is_running(int(begun.read_text())):
            time.sleep(0.02)
    assert not is_running(int(begun.read_text()))


@pytest.mark.slow
@posix
def test_a_solver_that_ignores_the_limit_is_killed(wrapped, tmp_path):
    command, environment = wrapped
    result = process(*command, "--time-limit", 1, MISCHIEF="deaf", **environment)
    if result.returncode == 4:  # a busy machine has no time left to make a plan of its own
        assert result.stderr == "error: stopped by the time limit before any plan was found\n"
        return
    assert (result.returncode, result.stderr) == (0, "")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["status"], summary["search"]["stopped_by"]) == ("feasible", "the time limit")


@pytest.mark.slow
def test_a_solver_that_crashes_is_reported(wrapped):
    command, environment = wrapped
    result = process(*command, MISCHIEF="crash", **environment)
    assert result.returncode == 4
    assert "the solver crashed with exit status 7" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("can_be_copied", [True, False])
def test_a_solver_that_a_script_registers_gets_the_limit_and_is_heard(capsys, can_be_copied):
    lock = None if can_be_copied else threading.Lock()

    class Mine:
        held = lock

        def available(self, exception_flag=False):
            return True

        def solve(self, model, **keywords):
            print(f"limit {keywords['timelimit']} in {os.getpid()}")
            return SolverFactory("highs").solve(model, **keywords)

    SolverFactory.register("mine")(Mine)
    try:
        plan = basinkit.solve(store(fixed_cost=5), solver="mine", time_limit=1000)
    finally:
        SolverFactory.unregister("mine")
    assert (plan.status, plan.net_benefit) == ("optimal", pytest.approx(15))
    _, limit, _, pid = capsys.readouterr().out.split()
    assert 0 < int(limit) <= 1000
    assert (int(pid) != os.getpid()) == can_be_copied


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("ipopt", "max_cpu_time"),
        ("scip", "limits/time"),
        ("gurobi_direct", "TimeLimit"),
        ("cplex_direct", "timelimit"),
        ("highs", None),
        ("appsi_highs", None),
    ],
)
def test_each_interface_is_given_the_limit_in_its_own_way(name, option):
    solver = SolverFactory(name)
    keywords = limit_time(solver, name, 7)
    if option is None:
        assert keywords == {"timelimit": 7}
    else:
        assert (keywords, solver.options[option]) == ({}, 7)
