"""The search's speed, memory and plans, beside hand-written models.

    search.py [PART...] [--basin NAME]... [--seed N]
    search.py PATH/TO/CASE [--against SCRIPT.py]

Every figure is a whole process, pinned to one core except on two ranks. A run of under a minute
is the median of three. Net benefits are in millions. Linux only; BENCHMARK_CORE chooses the core.
"""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

from search_panay import panay, shapes, size
from search_ranks import ranks
from search_surveyed import any_case, convex, surveyed, trade_off
from surveyed_basins import RECIPES


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "chosen",
        nargs="*",
        metavar="PART or CASE",
        help="ranks, panay, shapes, size, surveyed, convex or trade-off; by default all of them",
    )
    parser.add_argument(
        "--against",
        type=Path,
        metavar="SCRIPT.py",
        help="in place of the baseline: it gets the case's path, and prints the net benefit last",
    )
    parser.add_argument(
        "--basin", action="append", choices=RECIPES, help="for surveyed and trade-off"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the surveyed and the convex cases")
    arguments = parser.parse_intermixed_args()
    parts = {
        "ranks": ranks,
        "panay": panay,
        "shapes": shapes,
        "size": size,
        "surveyed": partial(surveyed, names=arguments.basin, seed=arguments.seed),
        "convex": partial(convex, seed=arguments.seed),
        "trade-off": partial(trade_off, names=arguments.basin, seed=arguments.seed),
    }
    cases = [Path(word) for word in arguments.chosen if word not in parts]
    for case in cases:
        if not case.exists():
            parser.error(f"{case} is neither a case nor one of {', '.join(parts)}")
    if arguments.against and not (cases and arguments.against.is_file()):
        parser.error("--against needs a script that exists, and the path of a case")
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        for word in arguments.chosen or parts:
            if word in parts:
                parts[word](Path(scratch))
            else:
                any_case(Path(word), Path(scratch), arguments.against)


if __name__ == "__main__":
    main()
