"""basinkit's use of HiGHS neither depends on the caller's, nor disturbs it. Synthetic data."""

import sys

import pytest
from helpers import process, write
from test_stopping_outside_solvers import peaking_plant

SCRIPT = """
import multiprocessing, sys, highspy, basinkit

def own_solve():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 4)
    highs.addVar(0, 1)
    return highs.run().name

def solve(least):
    fish = {"type": "instream", "at": "site", "min": least}
    try:
        return basinkit.solve(basinkit.load(sys.argv[1], {"facilities.fish": fish})).status
    except basinkit.InfeasibleError as error:
        return "fish" in str(error)

if sys.argv[2] == "first":
    own_solve()
print(solve(0), solve(8), own_solve())
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map_async(solve, [0, 8]).get(100))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.parametrize("own_solve", ["first", "later"])
def test_beside_another_number_of_threads_and_after_a_fork(tmp_path, own_solve):
    result = process(sys.executable, "-c", SCRIPT, write(peaking_plant(24), tmp_path), own_solve)
    assert result.stdout == "optimal True kOk\noptimal True\n", result.stderr


LEFT_BEHIND = """
from basinkit.cli import main
from basinkit.optimization.backends import highs
from basinkit.parallel import executor

executor.GRACE_SECONDS = 0.5
highs._interrupt_when = lambda solver, _: solver.cbMipInterrupt.subscribe(lambda event: None)
main()
"""


@pytest.mark.slow
def test_the_command_ends_cleanly_while_highs_is_still_running(tmp_path):
    words = ["run", write(peaking_plant(), tmp_path), "--out", tmp_path / "out", "--time-limit", 1]
    result = process(sys.executable, "-c", LEFT_BEHIND, *words)
    assert result.returncode == 4
    assert result.stderr == "error: stopped by the time limit before any plan was found\n"
