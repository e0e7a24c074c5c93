import json
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import BASINKIT, KNOWN, MPIRUN, cli, process, valley, write
from small_cases import store, values

import basinkit
from basinkit import studies

pytestmark = pytest.mark.slow

GRID = {"economics.interest_rate": [0.03, 0.08], "economics.om_fraction": [0.01, 0.05]}
COST, VALUE = "facilities.dam.capacity.unit_cost", "facilities.town.value"


def test_a_grid_gives_each_point_its_own_optimum():
    study = studies.sweep(store(), {COST: [1, 4], VALUE: [3, 5]}, jobs=1)
    assert values(study.table(), "net_benefit") == pytest.approx([20, 40, 0, 10])
    assert values(study.table(), "dam.capacity") == pytest.approx([10, 10, 0, 10])
    assert study.summary["status"] == "optimal"


def test_an_infeasible_point_is_a_row():
    points = [{"facilities.town.min": q, "facilities.town.max": q} for q in (3.5, 4.5, 1)]
    table = studies.sweep(KNOWN / "sequent_peak.toml", points, jobs=1).table()
    assert table["status"].tolist() == ["optimal", "infeasible", "optimal"]
    assert values(table, "dam.capacity") == pytest.approx([7.5, float("nan"), 0], nan_ok=True)


def test_two_processes_give_the_same_table():
    one, two = (studies.sweep(store(), {COST: [1, 2, 4]}, jobs=jobs).table() for jobs in (1, 2))
    assert one.equals(two)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    checkpoint = tmp_path_factory.mktemp("sweep") / "checkpoint.jsonl"
    return studies.sweep(valley(), GRID, starts=1, jobs=1, checkpoint=checkpoint), checkpoint


def test_no_point_is_worse_than_its_own_run(serial):
    table = serial[0].table()
    for row, found in zip(table.to_dict("records"), values(table, "net_benefit"), strict=True):
        own = basinkit.solve(basinkit.load(valley(), {k: row[k] for k in GRID}), starts=1)
        assert found >= own.net_benefit - 1e-7 * abs(own.net_benefit)


def test_a_cut_checkpoint_resumes_to_the_same_table(serial, tmp_path):
    study, checkpoint = serial
    lines = checkpoint.read_text().splitlines(keepends=True)
    (cut := tmp_path / "cut.jsonl").write_text("".join(lines[:4]) + lines[4][:30])
    again = studies.sweep(valley(), GRID, starts=1, jobs=1, checkpoint=cut, resume=True)
    assert again.summary["solves"] == {"run": 1, "from_checkpoint": 3}
    pd.testing.assert_frame_equal(again.table(), study.table(), check_exact=True)


def test_a_checkpoint_never_answers_for_another_case(tmp_path):
    options = {"checkpoint": tmp_path / "checkpoint.jsonl", "resume": True, "jobs": 1}
    studies.sweep(store(), {COST: [1]}, **options)
    assert values(studies.sweep(store(4), {COST: [1]}, **options).table(), "net_benefit") == [8]


@pytest.mark.skipif(sys.platform == "win32", reason="the mpich wheel is not for Windows")
def test_two_ranks_give_the_same_table(serial, tmp_path):
    varied = [f"--vary={key}={low},{high}" for key, (low, high) in GRID.items()]
    case, out = write(valley(), tmp_path), tmp_path / "out"
    done = process(*MPIRUN, "-n", 2, *BASINKIT, "sweep", case, *varied, "--starts=1", "--out", out)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Results:") == 1
    table = pd.read_csv(out / "sweep.csv")
    for name in ("net_benefit", "upper_dam.capacity"):
        assert values(table, name) == pytest.approx(values(serial[0].table(), name), rel=1e-14)


def test_the_verb_takes_ranges_and_units_and_draws_a_plot(tmp_path):
    varied = [f"--vary={COST}=1:2:2", f"--vary={VALUE}=3 USD/MCM,0.005 kUSD/MCM", "--together"]
    done = cli("sweep", write(store(), tmp_path), *varied, "--jobs=1", "--out", tmp_path / "out")
    assert done.exit_code == 0, done.output
    assert values(pd.read_csv(tmp_path / "out/sweep.csv"), "net_benefit") == pytest.approx([20, 30])
    files = json.loads((tmp_path / "out/summary.json").read_text())["files"]
    assert any(name.endswith(".svg") for name in files)


@pytest.mark.parametrize(
    ("varied", "cause"),
    [
        (["economics.intrest_rate=0.1,0.2"], "did you mean 'interest_rate'"),
        (["economics.interest_rate=0.1,-2"], "economics.interest_rate"),
        ([f"{COST}=1:2:1000", f"{VALUE}=1:2:1000"], "1,000,000 points"),
        ([f"{COST}=1:2:99999999999"], "10,000"),
        ([f"{COST}=1", f"{COST}=2"], "twice"),
        ([f"{COST}=[]"], "at least one"),
        (["units.volume=MCM,TAF"], "share their units"),
    ],
)
def test_bad_sweeps_are_refused_before_any_solve(tmp_path, varied, cause):
    options = [f"--vary={text}" for text in varied]
    done = cli("sweep", write(store(), tmp_path), *options, "--out", tmp_path / "out")
    assert (done.exit_code, cause in done.output) == (2, True), done.output
    assert not (tmp_path / "out").exists()


def test_a_swept_series_is_shown_as_json():
    table = studies.sweep(
        store(), {"nodes.site.inflow": [[2, 0], np.array([4, 0])]}, jobs=1
    ).table()
    assert table["nodes.site.inflow"].tolist() == ["[2, 0]", "[4, 0]"]
    assert values(table, "net_benefit") == pytest.approx([4, 8])


def test_a_list_of_points_must_hold_tables():
    with pytest.raises(basinkit.InputError, match="a table of keys and values for each point"):
        studies.sweep(store(), [1, 2])


def test_a_misspelt_option_is_refused():
    with pytest.raises(TypeError, match=r"unknown option 'job'.*did you mean 'jobs'"):
        studies.sweep(store(), {COST: [1]}, job=1)
