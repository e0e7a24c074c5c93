"""What a release offered and wrote keeps working."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from surface import RECORD, is_extended, surface

import basinkit
from basinkit import report, studies
from basinkit.studies.operation.sddp import Sddp

FORMATS = sorted(Path(__file__).parent.glob("format-*"))
WITH_POLICY = Path(__file__).parent / "policy-format-1"
each_format = pytest.mark.parametrize("old", FORMATS, ids=lambda folder: folder.name)


def test_the_public_surface_is_as_recorded():
    recorded, now = set(RECORD.read_text(encoding="utf-8").splitlines()), set(surface())
    assert [line for line in recorded - now if not is_extended(line, now)] == [], (
        "this breaks programs"
    )
    assert now - recorded == set(), "this will have to stay; if so, run tests/released/surface.py"


@pytest.mark.parametrize(
    ("present", "is_kept"),
    [
        ("f(a, *, b=1, c=2)", True),
        ("f(a, *, c=2, b=1)", True),
        ("f(a, *, b=1, c)", False),
        ("f(a, *, b=2, c=2)", False),
        ("f(a, *, c=2)", False),
        ("f(c, a, *, b=1)", False),
        ("g(a, *, b=1, c=2)", False),
    ],
)
def test_a_function_may_gain_only_optional_keywords(present, is_kept):
    assert is_extended("f(a, *, b=1)", [present]) == is_kept


@each_format
@pytest.mark.parametrize(
    ("name", "kind"),
    [("plan", basinkit.Plan), ("simulation", basinkit.Plan), ("hedge", studies.Study)],
)
def test_results_open_whole(old, name, kind, tmp_path):
    assert_opens_whole(old / name, kind, tmp_path)


def assert_opens_whole(folder, kind, tmp_path):
    written = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    results = kind.read(folder)
    assert written.items() <= results.summary.items()
    results.save(tmp_path)
    for table in folder.glob("*.csv"):
        before = pd.read_csv(table)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / table.name)[list(before)], before)
    assert report.plots(folder)
    report.write_workbook(folder, tmp_path / "book.xlsx")


@each_format
def test_a_case_means_the_same_and_still_knows_its_plan(old):
    plan, simulated = (basinkit.Plan.read(old / name) for name in ("plan", "simulation"))
    assert basinkit.simulate(old, plan).net_benefit == pytest.approx(simulated.net_benefit)
    assert studies.appraise(old, plan=plan, jobs=1).summary["benefit_cost_ratio"] > 1


@each_format
def test_a_search_resumes(old, tmp_path):
    checkpoint = shutil.copy(old / "plan" / "checkpoint.jsonl", tmp_path)
    plan = basinkit.solve(old, starts=2, jobs=1, checkpoint=checkpoint, resume=True)
    before = basinkit.Plan.read(old / "plan")
    assert plan.starts["seconds"].tolist() == before.starts["seconds"].tolist()  # not solved again
    assert plan.net_benefit == pytest.approx(before.net_benefit)


@pytest.mark.slow
@each_format
def test_a_study_resumes(old, tmp_path):
    """Format 1 did not record the model of a solve, so those are done again. The new ones hold."""
    written = old / "hedge" / "checkpoint.jsonl"
    checkpoint = Path(shutil.copy(written, tmp_path))
    options = {"starts": 1, "jobs": 1, "checkpoint": checkpoint, "resume": True}
    first, second = (studies.hedge(old, old / "scenarios.toml", **options).summary for _ in "12")
    assert "all was solved again" in first["notes"][-1]
    assert checkpoint.read_bytes().startswith(written.read_bytes())
    assert first["solves"]["run"] > 0
    assert second["solves"] == {"run": 0, "from_checkpoint": first["solves"]["run"]}
    before = studies.Study.read(old / "hedge").summary
    assert second["objective"] == first["objective"] == pytest.approx(before["objective"])


def test_a_policy_opens_whole_and_acts_as_it_did(tmp_path):
    assert_opens_whole(WITH_POLICY / "policy", studies.Study, tmp_path)
    run = basinkit.simulate(WITH_POLICY, policy=WITH_POLICY / "policy")
    assert run.net_benefit == pytest.approx(36_138.3, rel=1e-4)


def test_the_learning_of_a_policy_resumes(tmp_path, monkeypatch):
    monkeypatch.delattr(Sddp, "improve")  # nothing is learnt again
    checkpoint = shutil.copy(WITH_POLICY / "policy" / "checkpoint.jsonl", tmp_path)
    policy = studies.policy(WITH_POLICY, iterations=3, jobs=1, checkpoint=checkpoint, resume=True)
    before = studies.Study.read(WITH_POLICY / "policy")
    pd.testing.assert_frame_equal(policy.table("cuts"), before.table("cuts"), check_dtype=False)
