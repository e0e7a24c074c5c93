"""A proven bound, from Python and from the command line. All numbers are synthetic."""

import json
import math

import attrs
import pyomo.core as pyo
import pytest
from helpers import BASINKIT, MPIRUN, TESTS, cli, needs_mpi, process, river, write
from nonconvex_cases import nonconvex_case

import basinkit
from basinkit.optimization import settings
from basinkit.optimization.bounds.tree import Tree
from basinkit.optimization.search.bound_job import BoundJob
from basinkit.output.formatting import gap_in_words
from basinkit.parallel.executor import StoppedError
from basinkit.plugin import Facility, hookimpl


def bound_of(plan):
    return plan.summary["search"]["proven_bound"]


def gap_of(plan):
    return (bound_of(plan) - plan.net_benefit) / abs(plan.net_benefit)


def cascade():
    """Two dams over twelve steps, so that they are priced. The lower one's size is a decision."""
    inflow = [9, 14, 11, 6, 3, 2, 1, 1, 2, 3, 5, 7]
    dam = {"type": "reservoir", "capacity": 20, "level": {"polynomial": [10, 2, -0.03]}}
    plant = {"type": "hydropower", "tailwater": 0, "efficiency": 0.8, "capacity": 1}
    plant["price"] = [30, 30, 40, 50, 70, 80, 80, 70, 60, 50, 40, 30]
    case = river(inflow, upper=dam, upper_plant=plant | {"reservoir": "upper"})
    case["nodes"] = {"site": {"inflow": inflow, "to": "below"}, "below": {"inflow": 1}}
    case["facilities"]["lower"] = dam | {"at": "below", "capacity": {"max": 25, "unit_cost": 6000}}
    case["facilities"]["lower_plant"] = plant | {"at": "below", "reservoir": "lower"}
    return case


@pytest.fixture(scope="module")
def plan():
    return basinkit.solve(cascade(), starts=1)


def kiosk_case(earnings, upper=4.0):
    """A third party's type, which earns a function of one variable."""

    @attrs.frozen
    class Kiosk(Facility):
        type_name = "kiosk"

        @hookimpl
        def add_variables(self, site):
            site.variable("x", "1", upper=upper, per="horizon")

        @hookimpl
        def add_objective_terms(self, site):
            site.earn("sales", earnings(site["x"]))

    return basinkit.load(river([1], stall={"type": Kiosk}))


@pytest.mark.parametrize("seed", range(10))
def test_no_start_finds_a_plan_above_the_bound(seed, monkeypatch):
    monkeypatch.setattr(settings, "FEWEST_PRICED_STEPS", 1 if seed % 2 else 100)
    monkeypatch.setattr(settings, "STORES_SHARE_OF_LOSS", 0)
    monkeypatch.setattr(settings, "BOUND_WORK_A_VARIABLE", 0)
    monkeypatch.setattr(settings, "LEAST_BOUND_WORK", 0.7)
    case = basinkit.load(nonconvex_case(1000 + seed, most_dams=2, most_steps=4))
    first = basinkit.solve(case, starts=1, bound=True)
    assert first.summary["search"]["stopped_by"] is None
    assert basinkit.solve(case, starts=6, seed=1, jobs=1).net_benefit <= bound_of(first) < math.inf


def test_a_gap_is_proven_for_a_cascade_and_leaves_the_saved_plan_as_it_is(plan):
    proven = basinkit.prove(cascade(), plan, gap=0.02)
    assert 0 < gap_of(proven) <= 0.02
    assert proven.series.equals(plan.series)
    assert bound_of(plan) is None


def test_a_third_partys_optimum_is_found_from_a_relaxed_solution_and_proven(monkeypatch):
    """A needle at x = 3, too narrow for a cold start to meet, is worth 10 - 0.9."""
    monkeypatch.setattr(settings, "WORK_OF_A_START_A_VARIABLE", 1)
    case = kiosk_case(lambda x: 10 * pyo.exp(-1e6 * (x - 3) ** 2) + 1 - (x - 0.1) ** 2 / 4.4263)
    assert basinkit.solve(case, starts=1).net_benefit == pytest.approx(1)
    better = basinkit.solve(case, starts=1, gap=1e-9)
    assert better.net_benefit == pytest.approx(9.1, rel=1e-4)
    assert gap_of(better) < 1e-4
    assert better.starts.index.tolist() == [1, 2]
    assert any("from a relaxed solution" in note for note in better.summary["notes"])


def test_where_there_is_no_bound_the_term_is_named():
    case = kiosk_case(lambda x: pyo.tan(x) - 5 * x**2, upper=1.0)
    found = basinkit.solve(case, starts=1, bound=True)
    assert bound_of(found) is None
    assert "the term tan(stall.x) has no known limit" in found.summary["notes"][0]


def test_a_bound_below_a_plan_is_an_error_and_is_not_clipped(plan):
    tables = {name: plan.table(name) for name in plan.table_names}
    inflated = basinkit.Plan({**plan.summary, "net_benefit": 2 * plan.net_benefit}, tables)
    with pytest.raises(basinkit.SolverError, match="lies below an audited plan"):
        basinkit.prove(cascade(), inflated)


def test_it_has_a_bound_wherever_it_is_stopped_and_resumes_to_the_same(plan, tmp_path, monkeypatch):
    whole = basinkit.prove(cascade(), plan, gap=0.03)
    advance, rounds = Tree.advance, []

    def stopping(self, *arguments):
        rounds.append(self.work)
        if len(rounds) in (1, 4, 7):
            raise StoppedError
        advance(self, *arguments)

    monkeypatch.setattr(Tree, "advance", stopping)
    options = {"gap": 0.03, "checkpoint": tmp_path / "saved.jsonl", "resume": True}
    bounds = [bound_of(basinkit.prove(cascade(), plan, **options)) for _ in range(4)]
    assert math.inf > bounds[0] > bounds[1] >= bounds[2] > bounds[3] == bound_of(whole)
    assert rounds == sorted(rounds)  # no work was done again

    saved = tmp_path / "saved.bound.jsonl"
    monkeypatch.setattr("basinkit.optimization.search.proof_state._METHOD", 2)
    assert bound_of(basinkit.prove(cascade(), plan, **options)) == bound_of(whole)
    saved.write_text(saved.read_text().replace('"nodes"', '"knots"'))
    with pytest.raises(basinkit.InputError, match=r"saved\.bound\.jsonl: is damaged"):
        basinkit.prove(cascade(), plan, **options)


def test_the_time_limit_leaves_a_bound_and_says_that_the_gap_is_not_proven(plan):
    stopped = basinkit.prove(cascade(), plan, gap=1e-7, time_limit=0.5)
    assert gap_of(stopped) > 1e-7
    assert "stopped by the time limit; this is the bound so far" in stopped.summary["notes"][0]
    assert "1e-05%, is not proven" in stopped.summary["notes"][1]
    again = basinkit.prove(cascade(), stopped, gap=0.5)
    assert again.summary["notes"] == plan.summary["notes"]


def test_a_task_that_fails_costs_neither_the_plan_nor_the_bound_so_far(plan, monkeypatch):
    monkeypatch.delattr("basinkit.optimization.bounds.tasks.BoundTasks.open_pricing")
    found = basinkit.solve(cascade(), starts=1, bound=True)
    assert found.net_benefit == plan.net_benefit < bound_of(found)
    assert "stopped by an error (AttributeError" in found.summary["notes"][0]


def test_an_optimal_plan_needs_no_proof(monkeypatch):
    monkeypatch.delattr(BoundJob, "bound_task")
    case = river([4], town={"type": "demand", "max": 3, "value": 2})
    assert bound_of(basinkit.solve(case, gap=0.01)) == pytest.approx(6)


def test_a_simulation_and_a_plan_for_other_inputs_are_refused(plan):
    case = cascade()
    with pytest.raises(basinkit.InputError, match="was simulated"):
        basinkit.prove(case, TESTS / "released" / "format-1" / "simulation")
    case["nodes"]["below"]["inflow"] = 2
    with pytest.raises(basinkit.InputError, match="was found for other inputs"):
        basinkit.prove(case, plan)


@pytest.mark.parametrize("gap", ["2", "0", "-1%", "two", "2%%", "nan"])
def test_a_gap_that_is_no_share_is_refused(gap, tmp_path):
    done = cli("run", write(cascade(), tmp_path), "--gap", gap, "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert "--gap: must be above 0% and below 100%" in done.output


def test_a_gap_is_shown_rounded_up():
    assert [gap_in_words(gap) for gap in (0.020001, 0.000449, 1.234)] == ["2.1%", "0.045%", "124%"]


def test_the_verbs_put_the_gap_in_the_summary_the_terminal_and_the_report(plan, tmp_path):
    plan.save(tmp_path / "plan")
    done = cli("prove", write(cascade(), tmp_path), "--plan", tmp_path / "plan", "--gap", "2%")
    proven = basinkit.Plan.read(tmp_path / "plan")
    words = f"no plan can be more than {gap_in_words(gap_of(proven))} better"
    assert gap_of(proven) <= 0.02
    assert words in " ".join(done.output.split())
    assert "may exist" not in done.output
    assert words in (tmp_path / "plan" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@needs_mpi
def test_the_bound_is_the_same_on_any_number_of_ranks(tmp_path):
    arguments = ["run", write(cascade(), tmp_path), "--starts", 1, "--gap", "3%", "--out"]
    assert cli(*arguments, tmp_path / "one").exit_code == 0
    done = process(*MPIRUN, "-n", 2, *BASINKIT, *arguments, tmp_path / "ranks")
    assert done.returncode == 0, done.stderr
    one, ranks = (
        json.loads((tmp_path / each / "summary.json").read_text(encoding="utf-8"))["search"]
        for each in ("one", "ranks")
    )
    assert ranks["workers"] == 2
    assert one["proven_bound"] == ranks["proven_bound"]
