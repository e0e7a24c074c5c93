"""How often the allocation agrees with an independent lexicographic solver, step by step.

python tests/benchmarks/allocation_oracle.py [BASINS [FIRST_SEED]]
"""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "simulation"))

from counterfactuals import check_causes
from lexicographic import DisagreementError, simulate, worst_difference
from random_basins import Basin


def main(count=1000, first=0):
    differences, spells = [], []
    for seed in range(first, first + count):
        basin = Basin(seed)
        case = basin.case()
        run = simulate(case)
        try:
            differences.append(worst_difference(case, run))
            if not basin.wide:
                spells.append(check_causes(case, run))
        except DisagreementError as error:
            print(f"seed {seed}: {error}", flush=True)
        except ArithmeticError as error:
            print(f"seed {seed} could not be judged: {error}", flush=True)
    print(f"{len(differences)} of {count} basins agree in every goal of every step")
    print(f"The worst relative difference in those is {max(differences, default=0):.1e}")
    print(f"{len(spells)} have every cause borne out, in {sum(spells)} spells of shortage")
    print(f"{time.process_time():.0f} s of CPU time")
    return 0 if len(differences) == count else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
