"""The proven gap against time on one core, beside a default run and, if it is given, SCIP.

    python tests/benchmarks/bound.py [CASE...] [--scip PYTHON]

A CASE is a name from the list below, or a path. `bound_oracle.py` says how to install SCIP.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from scip_model import run_scip
from surveyed_basins import RECIPES, write_surveyed_basin

import basinkit

CASES = Path(__file__).parents[2] / "cases"
PANAY_ROWS = {"4-5": (4, 5), "4-15": (4, 15), "6-20": (6, 20), "8-10": (8, 10), "8-20": (8, 20)}
SHIPPED = {
    "panay": "panay",
    "planning": "panay/planning.toml",
    "rio-colorado": "rio-colorado",
    "tobin-rapids": "tobin-rapids",
}
SECONDS = (30, 60, 120)
# The command line, with a line for every round of the bound.
CHATTY = (
    "import runpy, basinkit._util.progress as progress; progress._SECONDS_BETWEEN_LINES = 0; "
    "runpy.run_module('basinkit', run_name='__main__')"
)


def case_of(name, folder):
    """Its path, and the values to set."""
    if name in RECIPES:
        write_surveyed_basin(folder / name, name)
        return folder / name, {}
    if name in PANAY_ROWS:
        interest, upkeep = (percent / 100 for percent in PANAY_ROWS[name])
        return CASES / "panay", {
            "economics.interest_rate": interest,
            "economics.om_fraction": upkeep,
        }
    return CASES / SHIPPED[name] if name in SHIPPED else Path(name), {}


def run(path, values, out, *options):
    """The seconds, the peak memory in MB, and the gaps in percent with their times."""
    command = [sys.executable, "-c", CHATTY, "run", path, "--jobs", "1", "--out", out, *options]
    command += [word for key, value in values.items() for word in ("--set", f"{key}={value}")]
    began = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    gaps = [
        (time.perf_counter() - began, float(found[1].replace(",", "")))
        for line in child.stdout
        if (found := re.search(r"more than ([\d.,]+)% better", line))
    ]
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{path} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024, gaps


def row(name, folder, scip):
    path, values = case_of(name, folder)
    default, _, _ = run(path, values, folder / "default")
    seconds, megabytes, gaps = run(path, values, folder / "bound", "--bound")
    summary = json.loads((folder / "bound" / "summary.json").read_text(encoding="utf-8"))
    worth = summary["net_benefit"]

    def percent(bound):
        return "none" if abs(bound) > 1e19 else f"{100 * (bound - worth) / abs(worth):.2f}%"

    so_far = [min((gap for at, gap in gaps if at <= limit), default=None) for limit in SECONDS]
    cells = [name, percent(summary["search"]["proven_bound"]), f"{seconds:.0f}"]
    cells += [f"{seconds / default:.1f}", f"{megabytes:.0f}"]
    cells += ["none" if gap is None else f"{gap:g}%" for gap in so_far]
    if scip:
        found = run_scip(scip, basinkit.load(path, values), SECONDS)
        cells += [percent(each["bound"]) for each in found]
        cells.append("none" if found[-1]["plan"] is None else percent(found[-1]["plan"]))
    return cells


def main():
    names = [*SHIPPED, *PANAY_ROWS, *RECIPES]
    parser = argparse.ArgumentParser(description=__doc__, epilog=" ".join(names))
    parser.add_argument("cases", nargs="*", default=names)
    parser.add_argument("--scip", metavar="PYTHON", help="one that has PySCIPOpt")
    arguments = parser.parse_args()
    headings = ["Case", "Gap", "s", "Default runs", "MB", *(f"At {each} s" for each in SECONDS)]
    if arguments.scip:
        headings += [*(f"SCIP at {each} s" for each in SECONDS), "SCIP's plan"]
    print("|", " | ".join(headings), "|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run(*case_of("short", folder), folder / "compiling", "--gap", "3%")
        for name in arguments.cases:
            print("|", " | ".join(row(name, folder, arguments.scip)), "|", flush=True)


if __name__ == "__main__":
    main()
