"""The simulator beside Pywr, on one cascade under the standard operating rule.

    python -m venv ENV && ENV/bin/pip install pywr
    python tests/benchmarks/simulation.py --pywr ENV/bin/python

All times are CPU seconds on one thread, with imports left out on both sides.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from basinkit.simulation.guide import Guide

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import scipy.stats  # noqa: F401 (imported before any timing)
from llvmlite import binding  # noqa: F401

import basinkit
from basinkit.simulation.engine import Engine
from basinkit.studies import ensemble, search_rules
from basinkit.studies.synthetic_inflows import SyntheticInflows

STEPS, MEMBERS = 26_304, 200
CAPACITIES = [3.0, 8.0, 2.0, 12.0, 5.0]  # MCM
TARGETS = [0.09, 0.13, 0.17, 0.19, 0.24]  # MCM an hour
SPREAD = {"cv": 0.4, "correlation": 0.6}
NODES = [f"site{n}" for n in range(5)]


def cascade():
    random = np.random.default_rng(0)
    season = 1 + 0.7 * np.sin(np.arange(STEPS) * 2 * np.pi / 8766)
    case = {
        "units": {"flow": "MCM/step"},
        "time": {"start": "2016-01-01", "end": "2018-12-31", "step": "hour"},
        "nodes": {},
        "facilities": {},
        "rules": {},
    }
    for n, node in enumerate(NODES):
        noise = np.repeat(random.lognormal(0, 0.5, STEPS // 24), 24)
        case["nodes"][node] = {"inflow": (0.04 if n else 0.1) * season * noise}
        if n < 4:
            case["nodes"][node]["to"] = NODES[n + 1]
        dam = {"type": "reservoir", "capacity": CAPACITIES[n], "initial": CAPACITIES[n] / 2}
        plant = {"type": "hydropower", "capacity": 60, "head": 80, "efficiency": 0.9, "price": 50}
        case["facilities"] |= {f"dam{n}": {**dam, "at": node}, f"plant{n}": {**plant, "at": node}}
        case["rules"][f"dam{n}"] = {
            "type": "standard",
            "reservoir": f"dam{n}",
            "release": TARGETS[n],
        }
    return case


def timed(action):
    began = time.process_time()
    result = action()
    return time.process_time() - began, result


def in_pywr(python, inflows):
    """`inflows` is shaped (nodes, steps, members). Returns the seconds, and the outflows."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "flows.npz")
        np.savez(file, inflows=inflows, capacities=CAPACITIES, targets=TARGETS)
        script = Path(__file__).with_name("simulation_pywr.py")
        printed = subprocess.run([python, script, file], check=True, stdout=subprocess.PIPE).stdout
        return json.loads(printed), np.load(file)["outflows"]


def compare(python, share):
    case = basinkit.load(tables := cascade())
    simulate = basinkit.simulate
    first, plan = timed(lambda: simulate(case))
    again, _ = timed(lambda: simulate(case))
    inflows = np.array([case.nodes[node].inflow for node in NODES])
    seconds, theirs = in_pywr(python, inflows[..., None])
    ours = plan.series[[f"{node}.outflow [MCM/step]" for node in NODES]].to_numpy().T
    print(f"One run: Pywr {seconds['run']:.2f} s, without its set-up")
    print(f"  basinkit {first:.2f} s with compiling and all tables: {seconds['run'] / first:.1f}x")
    print(f"  basinkit {again:.2f} s a second time: {seconds['run'] / again:.1f}x")
    print(f"  largest difference in outflow {np.abs(ours - theirs[..., 0]).max():.1e} MCM")

    steps, engine = round(STEPS * share), Engine(case, Guide())
    records = SyntheticInflows(case, "lognormal", seed=0, **SPREAD)
    inflows, ours = np.empty((2, len(NODES), steps, MEMBERS))
    for member in range(MEMBERS):
        run = engine.run(records.inflows(member + 1))
        inflows[..., member] = [run.inflows[node][:steps] for node in NODES]
        ours[..., member] = [run.outflows[node][:steps] for node in NODES]
    seconds, theirs = in_pywr(python, inflows)
    whole = seconds["run"] * STEPS / steps
    print(f"{MEMBERS} members: Pywr {seconds['run']:.1f} s for {steps} steps, so {whole:.0f} s")
    taken, _ = timed(lambda: ensemble(case, members=MEMBERS, jobs=1, **SPREAD))
    print(f"  basinkit {taken:.2f} s: {whole / taken:.0f}x")
    print(f"  largest difference in outflow {np.abs(ours - theirs).max():.1e} MCM")
    grid = {"rules.dam0.release": (0.05, 0.15, 20), "rules.dam3.release": (0.1, 0.3, 10)}
    taken, _ = timed(lambda: search_rules(tables, grid, jobs=1))
    taken -= timed(lambda: basinkit.load(tables))[0]  # set-up is left out on both sides
    print(f"  basinkit {taken:.2f} s for {MEMBERS} rule candidates: {whole / taken:.0f}x")


def memory(members):
    ensemble(cascade(), members=members, jobs=1, **SPREAD)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{members} members: peak memory {peak:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pywr", help="the Python of an environment that has Pywr")
    parser.add_argument(
        "--share", type=float, default=0.05, help="of the steps, in Pywr's ensemble"
    )
    parser.add_argument("--memory", type=int, metavar="MEMBERS", help="measure memory alone")
    options = parser.parse_args()
    if options.memory:
        memory(options.memory)
    elif options.pywr:
        compare(options.pywr, options.share)
    else:
        sys.exit("give --pywr or --memory")
