"""The search against the baseline, at ten times the size, and on two ranks.

Usage: search.py [ranks] [panay] [shapes] [size]. Every figure is a whole process, pinned to one
core except on two ranks. Linux only. Set BENCHMARK_CORE to choose the core.
"""

import csv
import heapq
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from basins import PANAY, SHAPES, write_case, write_larger_panay

PINNED = ["taskset", "-c", os.environ.get("BENCHMARK_CORE", "0")]
MPIRUN = Path(sys.executable).with_name("mpirun")
# Assumed for the projection: a modest network, and rank 0 polling every 5 ms.
BYTES_A_SECOND, POLL_SECONDS, HANDLING_SECONDS = 1e9, 0.005, 0.001


def measure(*command):
    """Seconds, peak megabytes and output."""
    began = time.perf_counter()
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, env=environment) as run:
        output = run.stdout.read().decode()
        _, status, usage = os.wait4(run.pid, 0)
    assert status == 0, command
    return time.perf_counter() - began, usage.ru_maxrss / 1024, output


def basinkit(case, folder, *options, launcher=PINNED):
    """Seconds, peak megabytes and the net benefit in millions."""
    command = [*launcher, sys.executable, "-m", "basinkit", "run", case, "--out", folder / "out"]
    seconds, megabytes, _ = measure(*command, *options)
    summary = json.loads((folder / "out" / "summary.json").read_text())
    return seconds, megabytes, summary["net_benefit"] / 1e6


def compare(name, case, folder):
    slow, _, output = measure(
        *PINNED, sys.executable, Path(__file__).with_name("baseline.py"), name
    )
    quick, _, found = basinkit(case, folder)
    print(
        f"{name}: baseline {float(output.split()[-1]):.1f} in {slow:.1f} s; "
        f"basinkit {found:.1f} in {quick:.1f} s; {slow / quick:.1f} times as fast"
    )


def panay(folder):
    compare("panay", PANAY, folder)
    for label, case, options in (
        ("one start", PANAY, ["--starts", 1]),
        ("planning.toml", PANAY / "planning.toml", []),
    ):
        print(label + ": {:.1f} s, {:.0f} MB, {:.1f}".format(*basinkit(case, folder, *options)))


def shapes(folder):
    for name, make in SHAPES.items():
        compare(name, write_case(make(), folder / "case.toml"), folder)


def size(folder):
    plain = basinkit(PANAY, folder)[0]
    for name, centuries in (("500 years", True), ("40 reservoirs", False)):
        seconds, megabytes, found = basinkit(
            write_larger_panay(folder / "large.toml", centuries), folder
        )
        print(
            f"{name}: {found:.0f} in {seconds:.0f} s, {seconds / plain:.1f} "
            f"times Panay's {plain:.1f} s; {megabytes:.0f} MB"
        )


def ranks(folder):
    one, _, serial = basinkit(PANAY, folder, "--starts", 32)
    with (folder / "out" / "starts.csv").open() as file:
        times = [float(row["seconds"]) for row in csv.DictReader(file)]
    message = max(map(len, (folder / "out" / "checkpoint.jsonl").read_bytes().splitlines()))
    two, _, parallel = basinkit(PANAY, folder, "--starts", 32, launcher=[MPIRUN, "-n", 2])
    print(f"32 starts: {one:.1f} s on one rank, {two:.1f} s on two; {one / two:.2f} times as fast")
    print(f"same plan: {serial == parallel}, {serial:.1f}")
    fixed = one - sum(times)
    print(
        f"a start takes {min(times):.1f} to {max(times):.1f} s "
        f"and sends {message / 1e3:.0f} kB; the rest takes {fixed:.1f} s"
    )
    for count in (64, 1024):
        shares = [
            f"{project(times, fixed, message, count, each):.0%} at {each}" for each in (1, 16, 100)
        ]
        print(f"PROJECTION for {count} ranks, efficiency by starts a rank: {', '.join(shares)}")


def project(times, fixed, message, count, each):
    """Efficiency of a simulated run in which rank 0 answers one rank at a time."""
    drawn = random.Random(0).choices(times, k=count * each)
    # Each rank repeats the fixed work, which is mostly imports and building the model.
    free, leader = [fixed] * count, 0.0
    for seconds in drawn:
        leader = max(leader, heapq.heappop(free)) + HANDLING_SECONDS + message / BYTES_A_SECOND
        heapq.heappush(free, leader + 2 * POLL_SECONDS + seconds)
    return (fixed + sum(drawn)) / (count * (fixed + max(free)))


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    parts = {part.__name__: part for part in (ranks, panay, shapes, size)}
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or parts:
            parts[chosen](Path(scratch))
