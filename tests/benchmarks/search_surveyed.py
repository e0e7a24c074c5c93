"""Surveyed basins, or any case, against a hand-written model; a convex case; and trade-offs."""

from functools import partial
from pathlib import Path

from daily_basin import write_daily_basin
from surveyed_basins import RECIPES, write_surveyed_basin
from surveyed_reading import NotModelledError, read_basin
from timing import alternately, basinkit, script

BASELINE = Path(__file__).with_name("surveyed_baseline.py")
TRADE_OFF = ("*.energy", "min:*.shortage")


def compare(name, case, folder, rival=None):
    """`rival` is a script and its arguments."""
    actions = [partial(basinkit, case, folder)] + ([partial(script, *rival)] if rival else [])
    ours, *others = alternately(*actions)
    lines = [f"basinkit: {describe(ours)}"]
    for theirs in others:
        lines.append(f"{rival[0].name}: {theirs}")
        if ours.net_benefit is not None and theirs.net_benefit is not None:
            lines.append(contrast(ours, theirs))
    if ours.net_benefit is not None:
        limit = f"{ours.seconds / 5:.2f}"
        hurried = basinkit(case, folder, "--time-limit", limit)
        lines.append(f"with --time-limit {limit}: {describe(hurried)}")
    print(name, *lines, sep="\n  ")


def describe(run):
    if run.net_benefit is None:
        return str(run)
    return f"{run}; {run.summary['status']}; starts: {run.summary['search']['starts_run']}"


def contrast(ours, theirs):
    gain = ours.net_benefit - theirs.net_benefit
    share = f" ({gain / abs(theirs.net_benefit):+.3%})" if theirs.net_benefit else ""
    ratio = theirs.seconds / ours.seconds
    return (
        f"basinkit is {ratio:.2f} times as fast, and its net benefit differs by {gain:+.4g}{share}"
    )


def any_case(case, folder, against=None):
    rival = (against, case) if against else None
    if rival is None:
        try:
            read_basin(case)
            rival = (BASELINE, case)
        except NotModelledError as error:
            print(f"basinkit runs alone: {error}")
        except (OSError, KeyError, TypeError, ValueError) as error:
            # basinkit's own run then names the fault, if the case has one.
            print(f"basinkit runs alone: the baseline cannot read the case: {error!r}")
    compare(case, case, folder, rival)


def surveyed(folder, names=(), seed=0):
    for name in names or RECIPES:
        case = write_surveyed_basin(folder / name, name, seed)
        compare(name, case, folder, (BASELINE, case))


def convex(folder, seed=0):
    quadratic, linear = alternately(
        partial(basinkit, write_daily_basin(folder / "quadratic", seed), folder),
        partial(basinkit, write_daily_basin(folder / "linear", seed, quadratic=False), folder),
    )
    print(f"daily, quadratic: {describe(quadratic)}")
    print(f"daily, linear: {describe(linear)}")
    if quadratic.net_benefit is not None and linear.net_benefit is not None:
        time, memory = quadratic.seconds / linear.seconds, quadratic.megabytes / linear.megabytes
        print(f"the quadratic case takes {time:.1f} times the time, and {memory:.1f} the memory")


def trade_off(folder, names=(), seed=0):
    for name in names or ("short", "eight-dams"):
        case = write_surveyed_basin(folder / name, name, seed)
        plain, study = alternately(
            partial(basinkit, case, folder),
            partial(basinkit, case, folder, *TRADE_OFF, verb="trade-off"),
        )
        if plain.exit_status or study.exit_status:
            print(f"{name}: run exits with {plain.exit_status}, trade-off with {study.exit_status}")
            continue
        print(
            f"{name}: energy against shortage takes {study.seconds:.1f} s and "
            f"{study.megabytes:.0f} MB, which is {study.seconds / plain.seconds:.1f} "
            f"default runs of {plain.seconds:.1f} s"
        )
