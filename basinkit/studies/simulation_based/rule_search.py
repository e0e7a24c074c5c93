"""Searching for the values of a rule's parameters that give the most."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from basinkit._util.progress import Progress, progress_bar
from basinkit._util.validation import check_effort, choice, whole
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides
from basinkit.errors import InputError, Problem
from basinkit.output.charts import chart
from basinkit.output.formatting import count, sentence, split_heading
from basinkit.parallel.mpi_pool import run_on_ranks
from basinkit.results.design_io import PlanSource
from basinkit.results.study import Study, make_study
from basinkit.simulation import performance
from basinkit.studies._engine.explanations import horizon_of
from basinkit.studies.simulation_based.batches import attempt_all, default_jobs
from basinkit.studies.simulation_based.parameters import Experiment
from basinkit.studies.simulation_based.summary import MEASURE_HEADINGS, simulated_origin

OBJECTIVES = ("revenue", "energy", "net_benefit")
MOST_CANDIDATES = 1_000_000
Candidates = list[tuple[list[float], dict[str, float]]]  # each one's values, and its figures


@collective
def search_rules(
    case: CaseSource,
    parameters: Mapping[str, Sequence[float]],
    *,
    objective: str = "net_benefit",
    method: str = "grid",
    evaluations: int = 600,
    plan: PlanSource | None = None,
    sizes_only: bool = False,
    overrides: Overrides = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = False,
) -> Study:
    """Tune operating rules by simulation-optimisation: find the parameters that give the most.

    Each candidate is one simulation on the case's own inflows. The result is the best of those
    tried, even if it breaks limits, and is not proven optimal. Under mpirun or srun every rank
    must call this, and every rank gets the result.

    Args:
        case: A case's file, folder or dict, but not a loaded `Case`.
        parameters: By dotted key within a rule, a facility or a node, (low, high) in the case's
            units, and for a grid (low, high, count). Keys joined by commas share one value, and a
            key after "1-" takes one less it.
        objective: What to maximise over the horizon: "net_benefit", or the plants' "revenue" or
            "energy".
        method: "grid" tries every combination of evenly spaced values, up to 1,000,000. "global"
            is differential evolution (Storn and Price, 1997) from a Latin hypercube sample.
        evaluations: The most simulations that "global" may run, from 10 to 1,000,000.
        plan: A plan or its folder, for sizes and targets, as in `basinkit.simulate`.
        sizes_only: Take only the sizes from `plan`, and no targets.
        overrides: Values that replace the case's at dotted keys, as in `basinkit.load`.
        seed: The seed of the random numbers for "global", a whole number from 0.
        jobs: The number of local processes. By default, all cores if the work repays starting
            them, and otherwise one.
        progress: Show a progress bar.

    Returns:
        A `Study` in the case's units and currency. `summary["parameters"]` holds the best values,
        as `overrides` takes them, and `summary["best"]` their figures. The table "parameters" has
        the same values, "comparison" sets their figures beside those of the case as given, and
        "candidates" lists all that were tried.

    Raises:
        InputError: A key or a range is wrong, or the case cannot be simulated.

    Example:
        With invented numbers, a reservoir holds 4 MCM for a town that pays 1 USD for each MCM in
        the first step and 5 USD in the second. The best steady release is 2 MCM a step.

        >>> from basinkit.studies import search_rules
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"site": {}},
        ...     "facilities": {
        ...         "dam": {"type": "reservoir", "at": "site", "capacity": 4, "initial": 4},
        ...         "town": {"type": "demand", "at": "site", "max": 4, "value": [1, 5]},
        ...     },
        ...     "rules": {"steady": {"type": "standard", "reservoir": "dam", "release": 4}},
        ... }
        >>> study = search_rules(case, {"rules.steady.release": (1, 4, 4)})
        >>> study.table("candidates")["net_benefit [USD]"].tolist()
        [6.0, 12.0, 8.0, 4.0]
        >>> study.summary["parameters"]
        {'rules.steady.release': 2.0}
    """
    choice("objective", objective, OBJECTIVES)
    choice("method", method, ("grid", "global"))
    whole("evaluations", evaluations, 10, MOST_CANDIDATES)
    check_effort(seed=seed, jobs=jobs)

    def lead() -> Study:
        trials = _Trials(Experiment(case, overrides, parameters, plan, sizes_only))
        as_given = performance.headline(trials.experiment.base.engine.run())
        with progress_bar("batches", shown=progress) as report:
            if method == "grid":
                tried = _grid_search(trials, jobs, report)
            else:
                tried = _differential_evolution(trials, objective, evaluations, seed, jobs, report)
        summary = simulated_origin(trials.experiment.base.engine)
        summary |= {"objective": objective, "method": method, "seed": seed, "as_given": as_given}
        return _as_study(trials.experiment, tried, summary)

    return run_on_ranks(lead)


@attrs.frozen
class _Trials:
    experiment: Experiment

    def attempt(self, values: Sequence[float]) -> dict[str, float]:
        return performance.headline(self.experiment.run(values))


def _grid_search(trials: _Trials, jobs: int | None, report: Progress) -> Candidates:
    parameters = trials.experiment.parameters
    for each in parameters:
        if each.count is None:
            raise InputError(Problem("parameters", each.name, "a grid needs a count of values"))
    size = math.prod(each.count or 1 for each in parameters)
    if size > MOST_CANDIDATES:
        cause = f"make {size:,} candidates, above {MOST_CANDIDATES:,}; use the method global"
        raise InputError(Problem("parameters", "", cause))
    points = [list(point) for point in itertools.product(*(each.grid() for each in parameters))]
    jobs = default_jobs(jobs, size, len(trials.experiment.case.time))
    return list(zip(points, attempt_all(trials, points, jobs, report), strict=True))


def _differential_evolution(
    trials: _Trials, objective: str, evaluations: int, seed: int, jobs: int | None, report: Progress
) -> Candidates:
    from scipy.optimize import differential_evolution
    from scipy.stats import qmc

    bounds = np.array([(each.low, each.high) for each in trials.experiment.parameters])
    # Ten candidates for each parameter, unless that would leave fewer than twenty generations.
    population = max(5, min(10 * len(bounds), evaluations // 20))
    generations = evaluations // population
    jobs = default_jobs(jobs, population, len(trials.experiment.case.time))
    tried: Candidates = []

    def loss(columns: Any) -> Any:
        """The objective, negated, of a whole generation with one candidate in each column."""
        points = np.transpose(columns).tolist()
        figures = attempt_all(trials, points, jobs)
        tried.extend(zip(points, figures, strict=True))
        incumbent = max(each[objective] for _, each in tried)
        report(len(tried) // population, generations, incumbent)
        return -np.array([each[objective] for each in figures])

    random = np.random.default_rng(seed)
    sample = qmc.LatinHypercube(len(bounds), seed=random).random(population)
    first_generation = qmc.scale(sample, *bounds.T)
    differential_evolution(
        loss,
        bounds,
        init=first_generation,
        maxiter=generations - 1,
        tol=0,
        seed=random,
        polish=False,  # thresholds make the objective a staircase, with no slope to follow
        vectorized=True,
        updating="deferred",
    )
    return tried


def _as_study(experiment: Experiment, tried: Candidates, summary: dict[str, Any]) -> Study:
    objective = summary["objective"]
    as_given = summary["as_given"][objective]
    headings = performance.headings(experiment.case)
    values, best = max(tried, key=lambda candidate: candidate[1][objective])
    names = [each.name for each in experiment.parameters]
    candidates = pd.DataFrame([[*point, *figures.values()] for point, figures in tried])
    candidates.columns = pd.Index([*names, *headings.values()])
    comparison = pd.DataFrame(
        {
            "measure": list(headings.values()),
            "as given": list(summary["as_given"].values()),
            "best": list(best.values()),
        }
    )
    notes = [
        *experiment.edge_notes(values),
        "the best was chosen on this record, and may gain less on another",
    ]
    if best[objective] < as_given:
        notes.append("the case as given does better than every candidate")
    if best["limits_broken"]:
        notes.append("the best candidate breaks limits; simulate it to see which")
    if len({figures[objective] for _, figures in tried}) == 1:
        notes.append(f"no candidate changes the {objective}")
    settings = experiment.settings(values)
    titles = {
        name: f"Candidates by {split_heading(experiment.headings[name])[0]}" for name in names
    }
    charts = [
        chart(titles[name], "candidates", "scatter", name, [headings[objective]]) for name in names
    ]
    found = pd.DataFrame(settings.items(), columns=["key", "value"])
    tables = {"parameters": found, "comparison": comparison, "candidates": candidates}
    aim = objective.replace("_", " ")
    _, unit = split_heading(headings[objective])
    return make_study(
        "rule_search",
        summary,
        tables,
        charts,
        notes,
        explanation=[
            f"Which settings give the most {aim}? The basin was simulated step by step with each "
            f"of {count(len(tried), 'candidate')}, and each dot in a chart is one of them. The "
            "best is the best of those tried: it is not proven that no other does better.",
            f"Money is totalled {horizon_of(experiment.case)}. Energy and spill are totals over "
            "the same time.",
        ],
        headlines=[
            (f"{sentence(aim)} with the best candidate", best[objective], unit),
            ("With the case as given", as_given, unit),
            ("Gain over the case as given", best[objective] - as_given, unit),
        ],
        headings={
            "parameters.csv": "The best settings",
            "comparison.csv": "What they change",
            "key": "Setting",
            **MEASURE_HEADINGS,
            **experiment.headings,
        },
        candidates=len(tried),
        best=best,
        parameters=settings,
    )
