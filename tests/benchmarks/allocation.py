"""The simulator beside Pywr, on random river networks with priorities.

    python -m venv ENV && ENV/bin/pip install pywr
    python tests/benchmarks/allocation.py --pywr ENV/bin/python

All times are CPU seconds on one thread. Imports, reading the case and Pywr's set-up are left out.
Pywr is timed on a share of the steps, which is then scaled up. Every number in the basins is
synthetic.
"""

import argparse
import json
import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import scipy.stats  # noqa: F401 (imported before any timing)

import basinkit
from basinkit.studies import ensemble, search_rules

STEPS = 18_262  # 50 years of days
SPREAD = {"cv": 0.4, "correlation": 0.6}


def network(count, seed, steps=STEPS):
    """A tree with a dam at a fifth of its nodes, users at most, instream targets and canals."""
    random = np.random.default_rng([count, seed])
    days = np.arange(steps)
    season = 1 + 0.8 * np.sin(days * 2 * np.pi / 365.25)
    weather = np.repeat(random.lognormal(-0.1, 0.45, steps // 30 + 1), 30)[:steps]
    end = np.datetime64("1970-01-01") + steps - 1
    case = {
        "units": {"flow": "MCM/day"},
        "time": {"start": "1970-01-01", "end": str(end), "step": "day"},
        "nodes": {},
        "facilities": {},
    }
    natural = random.uniform(0.2, 1.8, count)
    local = natural.copy()
    for n in range(count):
        node = case["nodes"][f"n{n}"] = {
            "inflow": local[n] * season * weather * random.lognormal(-0.02, 0.2, steps)
        }
        here = {}
        if n % 5 == 0:
            capacity = float(natural[n] * random.uniform(30, 200))
            here[f"dam{n}"] = {"type": "reservoir", "capacity": capacity, "initial": capacity}
        if random.random() < 0.6:
            target = random.uniform(0.5, 2) * (1 - 0.4 * np.sin(days * 2 * np.pi / 365.25))
            here[f"user{n}"] = {"type": "demand", "target": target}
            here[f"user{n}"]["priority"] = int(random.integers(1, 5))
        if random.random() < 0.15:
            here[f"fish{n}"] = {"type": "instream", "target": float(0.15 * natural[n])}
            here[f"fish{n}"]["priority"] = int(random.integers(1, 5))
        if n < count - 2 and random.random() < 0.08:
            end = int(random.integers(n + 1, count))
            here[f"canal{n}"] = {"type": "canal", "to": f"n{end}", "capacity": 1.0}
        if n < count - 1:
            below = int(random.integers(n + 1, min(n + 8, count)))
            node["to"] = f"n{below}"
            natural[below] += natural[n]
        case["facilities"] |= {name: keys | {"at": f"n{n}"} for name, keys in here.items()}
    return case


def timed(action):
    began = time.process_time()
    result = action()
    return time.process_time() - began, result


def in_pywr(python, case, steps, members):
    """Its seconds for each step and member, and the supply to the users in those steps."""
    listed = json.dumps(case, default=lambda series: series[:steps].tolist())
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "case.json")
        file.write_text(listed)
        command = [python, Path(__file__).with_name("allocation_pywr.py"), file, str(members)]
        found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return found["run"] / steps / members, found["supplied"]


def compare(count, seed, python, share, members):
    tables = network(count, seed)
    case = basinkit.load(tables)
    one, run = timed(lambda: basinkit.simulate(case))
    many, _ = timed(lambda: ensemble(case, members=members, jobs=1, **SPREAD))
    ruled = tables | {"rules": {"rule": {"type": "standard", "reservoir": "dam0", "release": 1}}}
    grid = {"rules.rule.release": (0.2, 2.0, members)}
    candidates, _ = timed(lambda: search_rules(ruled, grid, jobs=1))
    candidates -= timed(lambda: basinkit.load(ruled))[0]
    # Each study also runs the case as it is given.
    ours = 1e6 / STEPS * np.array([one, many / (members + 1), candidates / (members + 1)])
    line = f"{count} nodes, seed {seed}: microseconds a step {ours.round(1)}"
    if python:
        steps = round(share * STEPS)
        alone, supplied = in_pywr(python, tables, steps, 1)
        together, _ = in_pywr(python, tables, steps // 4, 10)
        theirs = 1e6 * np.array([alone, together, together])
        flows = run.series.filter(regex=r"^user\d+\.flow")[:steps].to_numpy().sum()
        line += f", Pywr {theirs.round()}, ratio {(theirs / ours).round()}"
        line += f", supply against Pywr's {flows / supplied:.4f}"
    print(line, flush=True)


def memory(members):
    ensemble(network(20, 0), members=members, jobs=1, **SPREAD)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{members} members: peak memory {peak:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pywr", help="the Python of an environment that has Pywr")
    parser.add_argument("--nodes", type=int, nargs="+", default=[20, 150])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--members", type=int, default=20, help="and as many rule candidates")
    parser.add_argument("--share", type=float, default=0.06, help="of the steps, for Pywr")
    parser.add_argument("--memory", type=int, metavar="MEMBERS", help="measure memory alone")
    options = parser.parse_args()
    if options.memory:
        memory(options.memory)
        raise SystemExit
    basinkit.simulate(network(5, 0, steps=10))  # loads the solver
    print("One run, an ensemble's member, and a rule candidate")
    for count in options.nodes:
        for seed in options.seeds:
            compare(count, seed, options.pywr, options.share, options.members)
