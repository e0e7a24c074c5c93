"""No verb loses its work, or harms other files, whatever is in the way of saving."""

import contextlib
import errno
import json
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from helpers import (
    BASINKIT,
    MPIRUN,
    cli,
    needs_mpi,
    needs_posix,
    process,
    river,
    valley,
    write,
)

import basinkit
from basinkit import report, studies
from basinkit._util.locks import holding_file, holding_folder

CASE = river(
    [10, 0],
    dam={"type": "reservoir", "capacity": 8},
    town={"type": "demand", "max": [0, 6], "value": 3},
)
VALUES = {"facilities.town.value": [2, 3]}
VERBS = {
    "run": ["run", "basin"],
    "simulate": ["simulate", "basin"],
    "sweep": ["sweep", "basin", "--vary", "facilities.town.value=2,3", "--jobs", 1],
}
each_verb = pytest.mark.parametrize("verb", VERBS.values(), ids=VERBS)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(CASE, tmp_path / "basin")


@pytest.fixture(scope="module")
def plan():
    return basinkit.solve(CASE)


@contextlib.contextmanager
def on_another_thread(hold):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(hold.__enter__).result()
        try:
            yield
        finally:
            pool.submit(hold.__exit__, None, None, None).result()


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def fill_disk(monkeypatch, spared=()):
    """No file can be flushed, except in the `spared` folders."""

    def flush(descriptor):
        files = [path.stat() for folder in spared for path in Path(folder).iterdir()]
        if not any(os.path.samestat(file, os.fstat(descriptor)) for file in files):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", flush)


@pytest.mark.parametrize("verb", [*([*verb, "--out"] for verb in VERBS.values()), ["report"]])
def test_a_second_run_is_refused_and_touches_nothing(plan, verb):
    plan.save("out")
    with on_another_thread(holding_folder(Path("out"))):
        before = contents("out")
        result = cli(*verb, "out")
        assert (result.exit_code, result.stdout, contents("out")) == (2, "", before)
    assert f"out: is in use by another run (process {os.getpid()} " in result.stderr


def test_a_held_folder_can_be_read_but_not_saved_to(plan):
    plan.save("out")
    with on_another_thread(holding_folder(Path("out"))):
        with pytest.raises(basinkit.InputError, match="is in use"):
            plan.save("out")
        assert cli("report", "out", "--out", "copy.html", "--workbook", "out/a.xlsx").exit_code == 0


def test_a_verb_holds_its_folder_and_checkpoint_while_it_solves(monkeypatch):
    from basinkit.optimization.search import plan_search

    def search(*_):
        with ThreadPoolExecutor(1) as pool:
            rival = pool.submit(studies.sweep, CASE, VALUES, checkpoint="out/checkpoint.jsonl")
            assert "checkpoint.jsonl: is in use" in str(rival.exception())
            assert "out: is in use" in str(pool.submit(simulated.save, "out").exception())
        raise basinkit.InfeasibleError("none")

    simulated = basinkit.simulate(CASE)
    monkeypatch.setattr(plan_search, "search_plan", search)
    assert cli("run", "basin", "--out", "out").exit_code == 3
    assert not Path("out").exists()


def test_a_flow_verb_is_refused_a_file_that_another_is_making():
    Path("q.csv").write_text("year,q\n" + "".join(f"{2000 + k},{5 + k % 7}\n" for k in range(20)))
    with on_another_thread(holding_file(Path("out.csv"))):
        result = cli("flows", "fill", "q.csv", "--out", "out.csv")
    assert (result.exit_code, "out.csv: is in use" in result.stderr) == (2, True)


@pytest.mark.slow
@needs_mpi
def test_ranks_are_refused_together_and_do_not_refuse_each_other():
    command = [*MPIRUN, "-n", 2, *BASINKIT, "run", "basin", "--out", "out"]
    with holding_folder(Path("out")):
        refused = process(*command)
    assert (refused.returncode, refused.stderr.count("is in use")) == (2, 1)
    assert process(*command).returncode == 0


def test_only_the_leading_rank_saves_a_plot(plan, monkeypatch):
    plot = report.plots(plan)["storage"]
    monkeypatch.setenv("PMI_SIZE", "2")
    monkeypatch.setenv("PMI_RANK", "1")
    plot.save("storage.svg")
    assert not Path("storage.svg").exists()


@needs_posix
@pytest.mark.parametrize("link", ["results", "results/basin"])
def test_a_link_is_followed_only_if_the_user_names_it(tmp_path, link):
    Path("elsewhere").mkdir()
    Path(link).parent.mkdir(exist_ok=True)
    Path(link).symlink_to(tmp_path / "elsewhere")
    result = cli("run", "basin")
    assert (result.exit_code, contents("elsewhere")) == (2, {})
    assert "give results/basin as --out" in result.stderr
    assert cli("run", "basin", "--out", "results/basin").exit_code == 0
    assert list(Path("elsewhere").rglob("summary.json"))


@needs_posix
@pytest.mark.parametrize("out", ["link", "link/below"])
@pytest.mark.parametrize("target", ["nowhere", "link"])
def test_a_link_to_nothing_is_refused_before_the_work(out, target):
    Path("link").symlink_to(target)
    result = cli("run", "basin", "--out", out)
    assert (result.exit_code, result.stdout, "link" in result.stderr) == (2, "", True)
    assert not Path("nowhere").exists()


@needs_posix
@pytest.mark.parametrize(
    ("command", "link"),
    [
        (["example", "panay"], "panay"),
        (["example", "panay", "new"], "new/scenarios"),
        (["scaffold", "fish"], "fish"),
        (["scaffold", "fish", "new"], "new/tests"),
    ],
)
def test_new_files_are_not_written_through_a_linked_folder(tmp_path, command, link):
    for folder in ("elsewhere", "new"):
        Path(folder).mkdir()
    Path(link).symlink_to(tmp_path / "elsewhere")
    result = cli(*command)
    assert (result.exit_code, f"{link}: " in result.stderr, contents("elsewhere")) == (2, True, {})


@needs_posix
@pytest.mark.parametrize("name", ["series.csv", "report.html", "summary.json", ".basinkit-writing"])
@pytest.mark.parametrize("kind", ["file", "folder", "absent", "hard", "pipe"])
def test_nothing_in_a_results_folder_is_written_through(plan, tmp_path, name, kind):
    plan.save("out")
    Path("mine").mkdir()
    Path("mine/file").write_text("mine")
    path = Path("out", name)
    path.unlink(missing_ok=True)
    if kind == "pipe":
        os.mkfifo(path)
    elif kind == "hard":
        path.hardlink_to("mine/file")
    else:
        path.symlink_to(tmp_path / "mine" / ("" if kind == "folder" else kind))
    if name == "summary.json":  # without it, no file is known to be basinkit's
        with pytest.raises(basinkit.InputError, match="was not written by basinkit"):
            plan.save("out")
        with pytest.raises(basinkit.InputError, match=r"summary\.json"):
            basinkit.Plan.read("out")
    else:
        plan.save("out")
        assert basinkit.Plan.read("out").net_benefit == plan.net_benefit
    assert contents("mine") == {"file": b"mine"}


def test_a_tables_name_cannot_lead_out_of_the_folder(plan):
    plan.save("shipped")
    summary = Path("shipped/summary.json")
    summary.write_text(summary.read_text().replace('"starts": [', '"../../starts": ['))
    basinkit.Plan.read("shipped").save("out")
    assert list(contents("out").keys() - contents("shipped").keys()) == []
    assert not Path("starts.csv").exists()


@each_verb
def test_a_full_disk_names_the_file_and_the_results_are_still_shown(monkeypatch, verb):
    saved = cli(*verb, "--out", "out")
    before = contents("out")
    fill_disk(monkeypatch, spared=["out"])  # so the checkpoint is written, and no staged file
    result = cli(*verb, "--out", "out")
    assert (result.exit_code, contents("out").keys()) == (2, before.keys())
    assert contents("out") | {"checkpoint.jsonl": 0} == before | {"checkpoint.jsonl": 0}
    assert result.stdout == saved.stdout.partition("\nResults: ")[0]
    assert ".csv: cannot be written: No space left" in result.stderr
    assert ".basinkit" not in result.stderr
    assert ("--resume" in result.stderr) == ("checkpoint.jsonl" in before)


def test_a_full_disk_costs_a_script_no_result(monkeypatch):
    with monkeypatch.context() as disk:
        fill_disk(disk)
        with pytest.warns(RuntimeWarning, match=r"saved\.jsonl: cannot be written: No space"):
            study = studies.sweep(CASE, VALUES, jobs=1, checkpoint="saved.jsonl")
        with pytest.raises(basinkit.InputError, match="No space"):
            study.save("out")
    study.save("out")
    assert pd.read_csv("out/sweep.csv")["net_benefit [USD]"].tolist() == pytest.approx([12, 18])


@needs_posix
def test_ctrl_c_during_the_save_still_ends_with_the_results(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: signal.raise_signal(signal.SIGINT))
    assert cli("run", "basin", "--out", "out").exit_code == 0
    assert basinkit.Plan.read("out").net_benefit == pytest.approx(18)


def test_a_broken_pipe_in_the_work_is_no_success(monkeypatch):
    def solve(*_, **__):
        raise BrokenPipeError

    monkeypatch.setattr(basinkit, "solve", solve)
    assert cli("run", "basin").exit_code == 4


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such names")
@pytest.mark.parametrize("verb", [*VERBS.values(), ["run", "valley", "--starts", 2]])
def test_names_that_are_not_utf8_are_spelt_out(verb):
    name = os.fsdecode(b"r\xedo")
    write(valley() if verb[1] == "valley" else CASE, Path(name))
    result = cli(verb[0], name, *verb[2:])
    assert (result.exit_code, "results/r\\udcedo" in result.stdout) == (0, True)
    (out,) = Path("results").iterdir()
    assert json.loads((out / "summary.json").read_bytes())["name"] == "r\\udcedo"
    assert cli("report", out, "--workbook", f"{name}.xlsx", "--plots", name).exit_code == 0
    assert "r\\udcedo" in (out / "report.html").read_text(encoding="utf-8")
    assert "r\\udcedo" in pd.read_excel(f"{name}.xlsx")["value"].tolist()
