"""Under a real mpirun: the work is done once, and ranks that were asked for other work say so."""

import json
import shlex
import sys

import pytest
from helpers import BASINKIT, MPIRUN, changed, needs_mpi, process, write
from small_cases import store

pytestmark = [pytest.mark.slow, needs_mpi]
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows a process's ancestors")
COMMAND = shlex.join(BASINKIT)
RANK = "${PMI_RANK:-$PMIX_RANK}"

CALLS = """
import json, pathlib, sys
import numpy as np
from mpi4py import MPI
import basinkit
from basinkit import studies

rank = MPI.COMM_WORLD.Get_rank()
folder = pathlib.Path(sys.argv[1])
same, copy, other = (folder / name / "case.toml" for name in ("same", "copy", "other"))
key = "facilities.town.value"

def tables(last):
    inflow = np.append(np.ones(99), last)
    return {"time": {"steps_per_year": 100}, "nodes": {"site": {"inflow": inflow}}}

calls = {
    "files": lambda: basinkit.solve([same, other][rank]),
    "loaded": lambda: basinkit.solve(basinkit.load(same, {key: 1 + rank})),
    "arrays": lambda: basinkit.solve(tables(rank)),
    "seeds": lambda: studies.sweep(same, {key: [1]}, **[{}, {"seed": 1}][rank]),
    "points": lambda: studies.sweep(same, {key: [1, 2 + rank]}),
    "functions": lambda: studies.ensemble(same) if rank else basinkit.solve(same),
    "copies": lambda: basinkit.solve([same, copy][rank]),
    "forms": lambda: basinkit.solve([same, basinkit.load(same)][rank], progress=rank == 0),
    "only the leader's": lambda: basinkit.solve([same, None][rank]),
    "equal arrays": lambda: basinkit.solve(tables(1)),
}
answers = {}
for name, call in calls.items():
    try:
        answers[name] = call().status
    except basinkit.InputError as error:
        answers[name] = str(error)
(folder / f"{rank}.json").write_text(json.dumps(answers))
"""

CHILDREN = """
import multiprocessing, subprocess, sys
from mpi4py import MPI
import basinkit

def solve(case):
    return basinkit.solve(case).status

case, out = sys.argv[1:]
if MPI.COMM_WORLD.Get_rank() == 1:
    command = [sys.executable, "-m", "basinkit", "run", case, "--out", out]
    subprocess.run(command, check=True, close_fds=False)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print("forked", *pool.map(solve, [case]))
"""

MEMORY = """
import tracemalloc
from basinkit.parallel.executor import run_batch
from basinkit.parallel.mpi_pool import run_on_ranks

class Job:
    data = b""

    def run(self, task, should_stop):
        return len(self.data)

def lead():
    job, lengths = Job(), []
    job.data = bytes(10_000_000)
    tracemalloc.start()
    run_batch(job, range(4), lambda outcome: lengths.append(outcome.result))
    print(tracemalloc.get_traced_memory()[1] / len(job.data), *lengths)

run_on_ranks(lead)
"""


@pytest.fixture
def case(tmp_path):
    return write(store(), tmp_path / "same")


@pytest.fixture
def hydra():
    if "HYDRA" not in process(MPIRUN[0], "--version").stdout:
        pytest.skip("it needs the launcher of MPICH")


def in_shell(script):
    """Two ranks, each a shell that does not replace itself with the command."""
    return process(*MPIRUN, "-n", 2, "sh", "-c", f"{script}; exit $?")


def workers(folder):
    return json.loads((folder / "summary.json").read_text())["search"]["workers"]


@pytest.mark.usefixtures("hydra")
def test_ranks_that_are_told_only_a_port_have_one_leader(case, tmp_path):
    result = process(*MPIRUN, "-pmi-port", "-n", 2, *BASINKIT, "run", case, "--out", tmp_path / "o")
    assert (result.returncode, result.stdout.count("Net benefit")) == (0, 1), result.stderr
    assert workers(tmp_path / "o") == 2


@pytest.mark.parametrize("variable", ["PMI_RANK", "PALS_RANKID", "PMIX_RANK"])
def test_a_rank_that_finds_no_others_says_so(case, tmp_path, variable):
    result = process(*BASINKIT, "run", case, "--out", tmp_path / "out", **{variable: 1})
    assert result.returncode == 2
    assert "--no-mpi" in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("second", [["run", "--seed", 1], ["check"]])
def test_different_commands_are_refused(case, tmp_path, second):
    first = ["-n", 1, *BASINKIT, "run", case, "--out", tmp_path / "out"]
    result = process(*MPIRUN, *first, ":", "-n", 1, *BASINKIT, *second, case)
    assert result.returncode == 2
    assert result.stderr.count(f"and rank 1 has `basinkit {second[0]}") == 1
    assert not (tmp_path / "out").exists()


def test_one_command_on_different_cases_is_refused_unless_mpi_is_off(tmp_path):
    for rank in (0, 1):
        write(changed(store(), facilities__town__value=3 + rank), tmp_path / str(rank))
    script = f"cd {shlex.quote(str(tmp_path))}/{RANK} && {COMMAND} run case.toml --out out"
    refused = in_shell(script)
    assert refused.returncode == 2
    assert "the ranks differ in where 'case.toml' is" in refused.stderr
    assert in_shell(f"{script} --no-mpi").returncode == 0
    assert [workers(tmp_path / str(rank) / "out") for rank in (0, 1)] == [1, 1]


def test_different_calls_are_refused_on_every_rank(case, tmp_path):
    write(store(), tmp_path / "copy")
    write(changed(store(), facilities__town__value=99), tmp_path / "other")
    result = process(*MPIRUN, "-n", 2, sys.executable, "-m", "mpi4py", "-c", CALLS, tmp_path)
    assert result.returncode == 0, result.stderr
    answers, others = (json.loads((tmp_path / f"{rank}.json").read_text()) for rank in (0, 1))
    assert answers == others
    assert "other" in answers.pop("files")
    assert "differ in case.facilities.town.value" in answers.pop("loaded")
    assert "differ in case.nodes.site.inflow" in answers.pop("arrays")
    assert "differ in seed: rank 0 has 0, and rank 1 has 1" in answers.pop("seeds")
    assert "value[1]: rank 0 has 2, and rank 1 has 3" in answers.pop("points")
    assert "rank 0 has solve, and rank 1 has ensemble" in answers.pop("functions")
    assert set(answers.values()) == {"optimal"}


def test_a_verb_that_writes_is_done_once(tmp_path):
    result = in_shell(f"{COMMAND} example panay {shlex.quote(str(tmp_path / 'panay'))}")
    assert (result.returncode, result.stdout.count("Copied")) == (0, 1), result.stderr


@linux
def test_a_script_can_check_on_one_rank_and_then_run_on_all(case, tmp_path):
    case, out = shlex.quote(str(case)), shlex.quote(str(tmp_path / "out"))
    check = f"[ {RANK} = 0 ] || {COMMAND} check {case}"
    result = in_shell(f"{check} && {COMMAND} run {case} --out {out}")
    assert result.returncode == 0, result.stderr
    assert workers(tmp_path / "out") == 2


@linux
@pytest.mark.usefixtures("hydra")
def test_a_script_can_report_on_one_rank_after_a_run(case, tmp_path):
    case, out = shlex.quote(str(case)), shlex.quote(str(tmp_path / "out"))
    report = f"[ {RANK} = 1 ] || {COMMAND} report {out} --out {out}.html"
    result = in_shell(f"{COMMAND} run {case} --out {out}; {report}")
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "out.html").exists()


@linux
def test_the_children_of_a_rank_work_alone_and_say_so(case, tmp_path):
    result = process(*MPIRUN, "-n", 2, sys.executable, "-c", CHILDREN, case, tmp_path / "out")
    assert result.returncode == 0, result.stderr
    assert "forked optimal" in result.stdout
    assert result.stderr.count("started under rank 1 of 2, but working alone") == 2
    assert workers(tmp_path / "out") == 1


def test_mpi_can_be_turned_on_for_a_launcher_that_is_not_recognised(case, tmp_path):
    script = (
        "from basinkit.parallel import launch_variables; launch_variables._VARIABLES.clear();"
        "from basinkit.cli import main; main()"
    )
    command = [sys.executable, "-c", script, "run", case, "--out", tmp_path / "out", "--mpi"]
    result = process(*MPIRUN, "-n", 2, *command)
    assert (result.returncode, result.stdout.count("Net benefit")) == (0, 1), result.stderr
    assert workers(tmp_path / "out") == 2


def test_rank_0_holds_one_copy_of_the_job():
    copies, *lengths = process(*MPIRUN, "-n", 4, sys.executable, "-c", MEMORY).stdout.split()
    assert lengths == ["10000000"] * 4
    assert float(copies) < 1.5
