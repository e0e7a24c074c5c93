"""What each heuristic of the search pays: the same work with it, and without it.

    heuristics.py [HEURISTIC...] [--seed N] [--jobs N]

Each run is a process of its own, and its time is the CPU time of the solve or the study. A
heuristic is switched off by patching the code, so the package needs no switches. All the basins
but Panay are synthetic.
"""

import argparse
import concurrent.futures
import multiprocessing
import os
import statistics
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from basins import DRY, PANAY, SHAPES, chain, synthetic, tree, write_case, write_larger_panay
from surveyed_basins import RECIPES, Recipe, write_surveyed_basin

import basinkit
from basinkit import studies
from basinkit.optimization import settings
from basinkit.optimization.backends import ipopt, ipopt_options
from basinkit.optimization.search import (
    cold_start,
    local_search,
    minlp,
    scenario_starts,
    warm_start,
)
from basinkit.optimization.solvers import local_nlp
from basinkit.optimization.starts.successive_approximation import Move

PRICES = {"economics.interest_rate": [0.04, 0.06, 0.08], "economics.om_fraction": [0.05, 0.15]}
INTEREST = {"scenarios": {str(rate): {"economics.interest_rate": rate} for rate in (0.03, 0.09)}}
# The first seed for which every record has a plan within the published model's limits.
RECORDS = {"synthetic": {"records": 10, "cv": 0.3, "correlation": 0.8, "seed": 3}}


# Families of basins, besides those of the other benchmarks.
RECIPES["dry dams"] = Recipe(2, 3, (60, 600), 1, "empty", variation=0.8, evaporation=2700, use=0.8)
CASCADES = {
    "small": lambda seed: synthetic(seed, tree(2), 2, variation=0.6, head_at_start=True),
    "small and dry": lambda seed: synthetic(seed, chain(3), 3, **DRY, head_at_start=True),
    "small and built": lambda seed: synthetic(
        seed, chain(3), 2, **DRY, head_at_start=True, fixed_sizes=True
    ),
    "chain": lambda seed: synthetic(seed, chain(4), 10, 0.6, 0.5, head_at_start=True),
}


def alternative_sites(seed, years=15):
    """Three dams in a row, any one of which could supply the town below. Each has a plant."""
    random = np.random.default_rng(seed)
    season = 1 + 0.9 * np.sin(np.arange(12 * years) * np.pi / 6)
    inflow = 40 * season * random.lognormal(0, 0.3, 12 * years)
    nodes = {"n0": {"inflow": inflow.tolist(), "to": "n1"}, "n1": {"to": "n2"}, "n2": {}}
    facilities = {"town": {"type": "demand", "at": "n2", "target": 25, "shortage_cost": 2e5}}
    for node in nodes:
        cost = {"unit_cost": random.uniform(5e4, 2e5), "fixed_cost": random.uniform(3e7, 7e7)}
        level = {"polynomial": [3, random.uniform(0.05, 0.15)]}
        dam = {"type": "reservoir", "capacity": {"max": 200, **cost}, "level": level}
        plant = {"type": "hydropower", "reservoir": f"dam {node}", "tailwater": 0, "price": 50}
        plant |= {"efficiency": 0.85, "capacity": {"max": 9, "unit_cost": 6e5, "fixed_cost": 2e6}}
        facilities |= {f"dam {node}": dam | {"at": node}, f"plant {node}": plant | {"at": node}}
    return {
        "units": {"flow": "MCM/step"},
        "time": {"steps_per_year": 12, "years": years},
        "economics": {"interest_rate": 0.06, "life_years": 40},
        "nodes": nodes,
        "facilities": facilities,
    }


def case_file(name, number, folder, seed):
    if name == "panay":
        return PANAY
    if name == "40 reservoirs":
        return write_larger_panay(folder / "case.toml")
    if name == "alternative sites":
        return alternative_sites(seed + number)
    if name in RECIPES:
        return write_surveyed_basin(folder, name, seed + number)
    basin = SHAPES[name]() if name in SHAPES else CASCADES[name](seed + number)
    return write_case(basin, folder / "case.toml")


def objectives(work, case):
    """The net benefit of each plan that the work gives."""
    if work == "run":
        return [basinkit.solve(case, jobs=1).net_benefit]
    if work == "hedge":
        return [studies.hedge(case, RECORDS, jobs=1, time_limit=900).summary["objective"]]
    if work == "regret":
        return studies.regret(case, INTEREST, jobs=1).table().iloc[:, 2].tolist()
    if work == "sweep":
        study = studies.sweep(case, PRICES, jobs=1)
    else:
        study = studies.trade_off(case, "net_benefit", "*.energy", points=4, jobs=1)
    return study.table().filter(like="net_benefit").iloc[:, 0].tolist()


def unchanged(_, value, *__):
    return value


def without_paired_move():
    usual = local_search.LocalSearch.pass_downstream

    def unpaired(search, x, move):
        return x if move == Move.PAIRED else usual(search, x, move)

    return patch.object(local_search.LocalSearch, "pass_downstream", unpaired)


def without_random_starts():
    def from_first_point(start):
        x, program = start.first_point(), start.problem.program
        presets = [ipopt_options.distant_start(program), ipopt_options.fallback(len(x))]
        return start.search.solve(start.problem.local, x, presets)

    return patch.object(cold_start.ColdStart, "_solve_continuous", from_first_point)


def without_presolve():
    def untouched(program):
        rows = np.arange(len(program.row_lower))
        return SimpleNamespace(program=program, rows=rows, restored=lambda x: x)

    return patch.object(ipopt, "presolved", untouched)


def runs(*names, work="run", members=1):
    return [(work, name, number) for name in names for number in range(members)]


SMOOTH = runs("panay", "deep cascade", "dry", "irregular inflow", "dry, mean head")
SURVEYED = runs("eight-dams", "arid", "filling", "very-large", "cyclic")
SMALL = runs("small", "small and dry", "small and built", members=8)
SWEEPS = runs("panay", "irregular inflow", work="sweep")
TRADE_OFFS = runs("dry, mean head", "irregular inflow", work="trade-off")
Start, Search = cold_start.ColdStart, local_search.LocalSearch

# By name: how to switch it off, and the work on which it bears.
HEURISTICS = {
    "first operation": (lambda: patch.object(Search, "operated", Search.kept_full), SMOOTH),
    "rounds": (lambda: patch.object(settings, "MAX_ROUNDS", 0), SMOOTH),
    "paired move": (without_paired_move, SMOOTH + runs("chain", "small and dry", members=8)),
    "window": (lambda: patch.object(Start, "sizes_from_window", lambda _: None), SMOOTH),
    "random starts": (without_random_starts, SMALL),
    "skipping": (
        lambda: patch.object(Start, "_may_skip_dynamic_programming", False),
        SURVEYED + runs("dry, mean head"),
    ),
    "warm-up": (lambda: patch.object(ipopt_options, "needs_warm_up", lambda _: False), SURVEYED),
    "cutoff": (lambda: patch.object(settings, "STALL_FACTOR", 1e30), SURVEYED),
    "regularisation": (
        lambda: patch.dict(
            ipopt_options.PRIMAL_DUAL_WARM_START, perturb_dec_fact=1 / 3, perturb_inc_fact=8
        ),
        runs("eight-dams", "very-large", members=3) + runs("arid", members=4),
    ),
    "presolve": (without_presolve, SURVEYED),
    "pairs": (
        lambda: patch.object(minlp.MinlpSearch, "_promising_pairs", lambda *_: []),
        SURVEYED + runs("alternative sites", members=8),
    ),
    "regime proposals": (
        lambda: patch.object(local_nlp, "reconsidered", unchanged),
        SURVEYED + runs("dry dams", members=16),
    ),
    "barrier tolerance": (
        lambda: patch.object(settings, "BARRIER_TOLERANCE_VARIABLES", 1e30),
        runs("40 reservoirs"),
    ),
    "longer window": (
        lambda: patch.object(settings, "WINDOW_MIN_YEARS_IF_HUGE", 4),
        runs("40 reservoirs"),
    ),
    "operating afresh": (
        lambda: patch.object(warm_start, "operated_afresh", unchanged),
        runs("panay", "irregular inflow", "dry", work="regret"),
    ),
    "resizing": (lambda: patch.object(warm_start, "resized", lambda *_: None), SWEEPS),
    "narrow region": (
        lambda: patch.object(warm_start, "narrow_feasible_region", ipopt_options.moderate_barrier),
        TRADE_OFFS,
    ),
    "drafts": (
        lambda: patch.object(scenario_starts.ScenarioStarts, "_is_draft", False),
        runs("panay", work="hedge"),
    ),
}


def measure(heuristic, work, name, number, seed):
    """CPU seconds and net benefits, with a heuristic switched off, or with none."""
    if heuristic:
        HEURISTICS[heuristic][0]().start()
    with tempfile.TemporaryDirectory() as scratch:
        case = case_file(name, number, Path(scratch), seed)
        began = time.process_time()
        try:
            found = objectives(work, case)
        except basinkit.BasinkitError:
            found = [np.nan]
        return time.process_time() - began, found


def report(heuristic, usual, without):
    ratios, changes = [], []
    for work in HEURISTICS[heuristic][1]:
        (seconds, found), (other_seconds, other) = usual[work].result(), without[work].result()
        ratios.append(other_seconds / seconds)
        # A study that has lost a point has no mean to compare.
        change = np.mean(other) - np.mean(found) if len(other) == len(found) else np.nan
        changes.append(change / abs(np.mean(found)))
        times = f"{seconds:7.1f} s ->{other_seconds:7.1f} s"
        print(f"  {' '.join(map(str, work)):32}{times}{changes[-1]:+11.4%}")
    ratio = statistics.geometric_mean(ratios)
    print(f"without {heuristic}: {ratio:.2f} times the time; at worst {np.min(changes):+.4%}\n")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("chosen", nargs="*", metavar="HEURISTIC", help=", ".join(HEURISTICS))
    parser.add_argument("--seed", type=int, default=0, help="of the surveyed and the small basins")
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    spawn = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(
        arguments.jobs, spawn, max_tasks_per_child=1
    ) as pool:
        usual, without = {}, {}
        for heuristic in arguments.chosen or HEURISTICS:
            without[heuristic] = {}
            for work in HEURISTICS[heuristic][1]:
                if work not in usual:
                    usual[work] = pool.submit(measure, None, *work, arguments.seed)
                without[heuristic][work] = pool.submit(measure, heuristic, *work, arguments.seed)
        for heuristic, futures in without.items():
            report(heuristic, usual, futures)


if __name__ == "__main__":
    main()
