"""Panay on two ranks, and a projection to many."""

import csv
import heapq
import random
import sys
from pathlib import Path

from basins import PANAY
from timing import basinkit, checked

MPIRUN = Path(sys.executable).with_name("mpirun")
# Assumed for the projection: a modest network, and rank 0 polling every 5 ms.
BYTES_A_SECOND, POLL_SECONDS, HANDLING_SECONDS = 1e9, 0.005, 0.001


def ranks(folder):
    serial = checked(basinkit(PANAY, folder, "--starts", 32))
    with (folder / "out" / "starts.csv").open() as file:
        times = [float(row["seconds"]) for row in csv.DictReader(file)]
    message = max(map(len, (folder / "out" / "checkpoint.jsonl").read_bytes().splitlines()))
    parallel = checked(basinkit(PANAY, folder, "--starts", 32, launcher=[MPIRUN, "-n", 2]))
    one, two = serial.seconds, parallel.seconds
    print(f"32 starts: {one:.1f} s on one rank, {two:.1f} s on two; {one / two:.2f} times as fast")
    print(f"same plan: {serial.net_benefit == parallel.net_benefit}, {serial.net_benefit:.1f}")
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
