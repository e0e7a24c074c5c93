"""Panay and basins like it: against plain multistart, and at ten times the size."""

from functools import partial
from pathlib import Path

from basins import PANAY, SHAPES, write_case, write_larger_panay
from timing import alternately, basinkit, checked, script

BASELINE = Path(__file__).with_name("baseline.py")


def compare(name, case, folder):
    runs = alternately(partial(script, BASELINE, name), partial(basinkit, case, folder))
    slow, quick = map(checked, runs)
    ratio = slow.seconds / quick.seconds
    print(f"{name}: baseline {slow}; basinkit {quick}; {ratio:.1f} times as fast")


def panay(folder):
    compare("panay", PANAY, folder)
    one_start, planning = alternately(
        partial(basinkit, PANAY, folder, "--starts", 1),
        partial(basinkit, PANAY / "planning.toml", folder),
    )
    print(f"one start: {checked(one_start)}")
    print(f"planning.toml: {checked(planning)}")


def shapes(folder):
    for name, make in SHAPES.items():
        compare(name, write_case(make(), folder / "case.toml"), folder)


def size(folder):
    long = write_larger_panay(folder / "long.toml", centuries=True)
    wide = write_larger_panay(folder / "wide.toml")
    runs = alternately(*(partial(basinkit, case, folder) for case in (PANAY, long, wide)))
    plain, *larger = map(checked, runs)
    for name, run in zip(("500 years", "40 reservoirs"), larger, strict=True):
        print(
            f"{name}: {run}; {run.seconds / plain.seconds:.1f} times Panay's {plain.seconds:.1f} s"
        )
