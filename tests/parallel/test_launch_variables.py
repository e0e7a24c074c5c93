"""Who is a rank, and who leads, by the variables that launchers set. No MPI is started."""

import os

import pytest
from helpers import cli, write
from small_cases import store

import basinkit
from basinkit.parallel import ancestry, launcher
from basinkit.parallel.launcher import detect_launch, is_leader

STEP_OF_1 = "SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0"
STEP_OF_4 = "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0"
SHELL = f"{STEP_OF_4} SLURM_PTY_PORT=4000 SLURM_TASK_PID=1"
SLURMS_PMIX = "PMIX_RANK=0 PMIX_NAMESPACE=slurm.pmix.7.0"


@pytest.fixture
def launched(monkeypatch):
    def launch(variables, by=None, terminal=False):
        for setting in variables.split():
            monkeypatch.setenv(*setting.split("="))
        monkeypatch.setattr(ancestry, "launcher", lambda: by)
        monkeypatch.setattr(ancestry, "is_known", lambda: True)
        monkeypatch.setattr(ancestry, "has_terminal", lambda: terminal)

    launcher._say_once.cache_clear()
    return launch


@pytest.mark.parametrize(
    ("variables", "size_and_rank"),
    [
        ("SLURM_NTASKS=8 SLURM_PROCID=0", None),
        ("PMI_RANK=x", None),
        ("OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_RANK=2 PMIX_RANK=2", (4, 2)),
        ("OMPI_COMM_WORLD_SIZE=1 OMPI_COMM_WORLD_RANK=0 PMIX_RANK=0", (1, 0)),
        ("MV2_COMM_WORLD_SIZE=4 MV2_COMM_WORLD_RANK=3", (4, 3)),
        ("PMI_PORT=localhost:1 PMI_ID=2", (None, 2)),
        ("PMI_RANK=2", (None, 2)),
        ("PALS_RANKID=2", (None, 2)),
        ("PALS_RANKID=0 PMI_RANK=0 PMI_SIZE=1", (1, 0)),
        ("SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=3", (4, 3)),
        (f"{STEP_OF_1} PMIX_RANK=3", (None, 3)),
        (f"{STEP_OF_1} PMIX_RANK=0", (None, 0)),
        (f"{STEP_OF_1} {SLURMS_PMIX}", (1, 0)),
        (f"{STEP_OF_4} {SLURMS_PMIX}", (4, 0)),
        (f"{STEP_OF_1} {SLURMS_PMIX} PMI_SIZE=3 PMI_RANK=1", (3, 1)),
        (f"{STEP_OF_1} PMI_SIZE=1 PMI_RANK=0 PMI_ID=0", (None, 0)),
        ("OMPI_COMM_WORLD_SIZE=1 OMPI_COMM_WORLD_RANK=0 PMI_SIZE=3 PMI_RANK=1", (3, 1)),
        ("SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=1 PMI_SIZE=1 PMI_RANK=0", (1, 0)),
        (SHELL, None),
        (f"{SHELL} SLURM_PROCID=1", (4, 1)),
        (f"{SHELL} PMI_SIZE=2 PMI_RANK=0", (2, 0)),
        ("PMI_SIZE=4 PMI_RANK=2 BASINKIT_MPI=off", None),
        ("BASINKIT_MPI=on", (None, 0)),
        (f"{SHELL} BASINKIT_MPI=1", (4, 0)),
    ],
)
def test_the_place_among_the_ranks(launched, variables, size_and_rank):
    launched(variables)
    assert detect_launch() == size_and_rank
    if size_and_rank and size_and_rank[1] > 0:
        assert not is_leader()


@pytest.mark.parametrize(
    ("by", "terminal", "task", "is_rank"),
    [
        ("slurmstepd", True, 1, False),  # typed into the shell
        ("slurmstepd", True, os.getpid(), True),  # srun --pty basinkit
        ("slurmstepd", False, 1, True),  # srun script, typed into the shell
        ("hydra_pmi_proxy", True, 1, True),  # mpirun, typed into the shell
    ],
    ids=["typed", "pty", "srun", "mpirun"],
)
def test_in_an_interactive_step_that_offers_pmi(launched, by, terminal, task, is_rank):
    launched(f"{SHELL} PMI_SIZE=4 PMI_RANK=0 SLURM_TASK_PID={task}", by, terminal)
    assert (detect_launch() is not None) == is_rank


@pytest.mark.parametrize("variables", [STEP_OF_4, "PALS_RANKID=2", "PMI_SIZE=4 PMI_RANK=3"])
def test_verbs_that_need_no_ranks_ignore_the_variables(launched, tmp_path, variables):
    launched(variables)
    case = write(store(), tmp_path)
    checked = cli("check", case)
    assert (checked.exit_code, checked.stderr) == (0, "")
    assert "linear" in checked.stdout
    copied = cli("example", "panay", tmp_path / "panay")
    assert "but working alone" in copied.stderr
    assert (tmp_path / "panay" / "case.toml").exists()


@pytest.mark.parametrize(
    ("variables", "before", "after"),
    [
        ("PMI_SIZE=4 PMI_RANK=3", ["--no-mpi"], []),
        ("PMI_SIZE=4 PMI_RANK=3 BASINKIT_MPI=on", [], ["--no-mpi"]),
        ("PMI_SIZE=4 PMI_RANK=3 BASINKIT_MPI=off", [], []),
        (SHELL, [], []),
    ],
)
def test_a_run_that_works_alone_saves_its_plan(launched, tmp_path, variables, before, after):
    launched(variables)
    setting = os.environ.get("BASINKIT_MPI")
    result = cli(*before, "run", write(store(), tmp_path), "--out", tmp_path / "out", *after)
    assert (result.exit_code, result.stderr) == (0, "")
    assert (tmp_path / "out" / "summary.json").exists()
    assert os.environ.get("BASINKIT_MPI") == setting


def test_a_setting_that_means_nothing_is_refused(launched):
    launched("BASINKIT_MPI=maybe")
    with pytest.raises(basinkit.InputError, match="BASINKIT_MPI: expected on, off or auto"):
        basinkit.solve(store())
    assert cli("types").exit_code == 2
