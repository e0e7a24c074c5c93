"""Panay's sweep of interest against O&M, beside a separate default run of each point.

python tests/benchmarks/sweep.py
"""

import statistics
import time
from pathlib import Path

import basinkit
from basinkit import studies

PANAY = Path(__file__).parents[2] / "cases" / "panay"
GRID = {
    "economics.interest_rate": [0.04, 0.06, 0.08],
    "economics.om_fraction": [0.05, 0.10, 0.15, 0.20],
}


def timed(action, *arguments):
    began = time.process_time()
    return action(*arguments, jobs=1), time.process_time() - began


def main():
    study, sweep_seconds = timed(studies.sweep, PANAY, GRID)
    print("interest   O&M   sweep, MPHP   own run, MPHP   difference   own run, CPU s")
    seconds = []
    for row in study.table().to_dict("records"):
        point = {key: row[key] for key in GRID}
        plan, spent = timed(basinkit.solve, basinkit.load(PANAY, point))
        swept, own = row["net_benefit [PHP]"] / 1e6, plan.net_benefit / 1e6
        interest, upkeep = point.values()
        figures = f"{swept:14,.1f}{own:16,.1f}{swept / own - 1:+13.3%}{spent:17.1f}"
        print(f"{interest:8.0%}{upkeep:6.0%}{figures}", flush=True)
        seconds.append(spent)
    ratio = sweep_seconds / statistics.fmean(seconds)
    print(f"The sweep took {sweep_seconds:.1f} CPU s: {ratio:.1f} times the mean run.")


if __name__ == "__main__":
    main()
