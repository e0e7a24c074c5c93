"""Checks the proven bound against SCIP and against many starts, on tiny random basins.

SCIP is no dependency of basinkit, and runs in an environment of its own:

    python -m venv scip && scip/bin/pip install pyscipopt
    python tests/benchmarks/bound_oracle.py scip/bin/python --cases 300

The bound starts from one start's plan, and is driven to a small gap, for a loose one would hide an
error. In every second case the stores are priced, which so few steps would not call for.
"""

import argparse
import collections
import statistics
import sys
from pathlib import Path

from scip_model import run_scip

import basinkit
from basinkit.optimization import settings

sys.path.insert(0, str(Path(__file__).parents[1]))
from nonconvex_cases import nonconvex_case


def check(seed, arguments):
    """How the case ended, and the bound's excess over the best plan as a share of all money."""
    is_priced = seed % 2
    settings.FEWEST_PRICED_STEPS = 1 if is_priced else 1000
    settings.STORES_SHARE_OF_LOSS = 0
    case = basinkit.load(nonconvex_case(seed, most_dams=2, most_steps=5))
    try:
        first = basinkit.solve(case, starts=1, jobs=1)
    except basinkit.BasinkitError:
        return "no plan", None
    try:
        proven = basinkit.prove(case, first, gap=1e-5, jobs=1, time_limit=arguments.seconds)
    except basinkit.SolverError as error:
        return f"WRONG: {error}", None
    if "by an error" in str(proven.summary["notes"]):
        return f"WRONG: {proven.summary['notes'][0]}", None
    bound = proven.summary["search"]["proven_bound"]
    many = basinkit.solve(case, starts=arguments.starts, seed=1, jobs=1)
    money = many.ledger["amount"].abs().sum() or 1
    (scip,) = run_scip(arguments.python, case, [arguments.scip_seconds])
    if bound is None:
        return "no bound", None
    if bound < many.net_benefit:
        return f"WRONG: {bound} is below the best start, {many.net_benefit}", None
    if scip["plan"] is not None and bound < scip["plan"]:
        return f"WRONG: {bound} is below SCIP's plan, {scip['plan']}", None
    best = max(many.net_benefit, scip["plan"] or many.net_benefit)
    is_proven = scip["status"] in ("optimal", "gaplimit")
    return "SCIP proved its optimum" if is_proven else f"SCIP ended with {scip['status']}", (
        bound - best
    ) / money


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("python", help="one that has PySCIPOpt")
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--starts", type=int, default=16)
    parser.add_argument("--seconds", type=float, default=1.5, help="for each bound")
    parser.add_argument("--scip-seconds", type=float, default=3)
    arguments = parser.parse_args()
    for seed in (0, 1):  # so that nothing is compiled within a time limit
        check(seed, argparse.Namespace(**vars(arguments) | {"seconds": 20}))
    endings, excesses = collections.Counter(), []
    for seed in range(arguments.first, arguments.first + arguments.cases):
        ending, excess = check(seed, arguments)
        endings[ending.partition(":")[0]] += 1
        excesses += [] if excess is None else [excess]
        print(seed, ending, "" if excess is None else f"{excess:.1e}", flush=True)
    print(dict(endings))
    print(
        f"The bound's excess: median {statistics.median(excesses):.1e}, least {min(excesses):.1e}"
    )
    return 1 if endings["WRONG"] else 0


if __name__ == "__main__":
    sys.exit(main())
