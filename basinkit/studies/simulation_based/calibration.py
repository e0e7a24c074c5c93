"""Fitting a few numbers of a case to measured series."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats, Mask
from basinkit._util.validation import check_effort
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides
from basinkit.errors import InputError, Problem
from basinkit.output.charts import chart
from basinkit.output.formatting import FRACTION, in_words
from basinkit.parallel.mpi_pool import run_on_ranks
from basinkit.results.design_io import PlanSource
from basinkit.results.study import Study, make_study
from basinkit.studies.simulation_based.batches import attempt_all
from basinkit.studies.simulation_based.observed import Observed, ObservedSource, read_observed
from basinkit.studies.simulation_based.parameters import Experiment
from basinkit.studies.simulation_based.summary import simulated_origin

Date = datetime.date | str | None
_DIFFERENCE_STEP = 2e-3  # of a range: wide enough to step over the kinks that limits leave
_MOST_ROUNDS = 60
_EXPLANATION = (
    "How well does the model match what was measured? The values below were adjusted until the "
    "simulation came closest to the observations. An efficiency of 1 is a perfect match, and 0 is "
    "no better than the observed mean. Only observations held out of the fit say what to expect "
    "at other times. The search is local, so other values may fit as well, and the standard "
    "errors are on the low side."
)
_HEADINGS = {
    "parameters.csv": "The fitted values",
    "fit.csv": "How well each series is matched",
    "comparison.csv": "Observed and simulated",
    "low": "Least allowed",
    "high": "Most allowed",
    "values": "Observations",
    "nash_sutcliffe [-]": "Nash-Sutcliffe efficiency [-]",
    "bias [-]": f"Bias [{FRACTION}]",
    "observed": "Observed mean",
    "simulated": "Simulated mean",
}


@collective
def calibrate(
    case: CaseSource,
    observed: ObservedSource,
    parameters: Mapping[str, Sequence[float]],
    *,
    unit: str | None = None,
    start: Date = None,
    end: Date = None,
    layout: Mapping[str, object] | None = None,
    plan: PlanSource | None = None,
    sizes_only: bool = False,
    overrides: Overrides = None,
    jobs: int | None = None,
) -> Study:
    """Fit a few of a case's numbers to measured series, by simulation and least squares.

    The fit maximises the mean Nash-Sutcliffe efficiency (Nash and Sutcliffe, 1970) of the series.
    The search is local, and starts in the middle of each range. Under mpirun or srun every rank
    must call this, and every rank gets the result.

    Args:
        case: A case's file, folder or dict, but not a loaded `Case`. It needs a calendar, with no
            inserted floods.
        observed: A series file, or a DataFrame indexed by date. A column is named for a plant (its
            energy), a node (its outflow), a reservoir (its mean storage), or any `name.variable`
            of the results. Its heading may end in "[unit]". Gaps are skipped.
        parameters: By dotted key within a node, a facility or a rule, (low, high) in the case's
            units. Keys joined by commas share one value, and a key after "1-" takes one less it.
        unit: The unit, such as "m3/s" or "MWh", of the columns that state none.
        start, end: The first and the last day to fit, as dates or ISO text. Observations outside
            them are held out, and scored apart. By default all are fitted.
        layout: How to read `observed` if it is a file, in the keys of a series file.
        plan: A plan or its folder, for sizes and targets, as in `basinkit.simulate`.
        sizes_only: Take only the sizes from `plan`, and no targets.
        overrides: Values that replace the case's at dotted keys, as in `basinkit.load`.
        jobs: The number of local processes. By default, one.

    Returns:
        A `Study`, whose `summary["parameters"]` holds the fitted values, as `overrides` takes them.
        The table "parameters" adds their standard errors, in the case's units. "fit" has each
        series' efficiency and relative bias, and "comparison" the observed and simulated values
        in the observations' units.

    Raises:
        InputError: A key, range, unit or column is wrong, or there are too few observations.

    Example:
        An invented gauge reads one and a half times the case's inflow.

        >>> import pandas as pd
        >>> from basinkit.studies import calibrate
        >>> case = {
        ...     "time": {"start": "2001-01-01", "end": "2001-01-04", "step": "day"},
        ...     "nodes": {"gauge": {"inflow": [2, 4, 8, 6]}},
        ... }
        >>> days = pd.date_range("2001-01-01", periods=4)
        >>> observed = pd.DataFrame({"gauge [m3/s]": [3, 6, 12, 9]}, index=days)
        >>> study = calibrate(case, observed, {"nodes.gauge.inflow.scale": (0.5, 2)})
        >>> round(study.summary["parameters"]["nodes.gauge.inflow.scale"], 3)
        1.5
    """
    check_effort(jobs=jobs)
    first = _day(start, "start", "0001-01-01")
    last = _day(end, "end", "9999-12-31")

    def lead() -> Study:
        experiment = Experiment(case, overrides, parameters, plan, sizes_only)
        series = read_observed(observed, layout or {}, unit, experiment.base.engine.run())
        fitted = [(each.starts >= first) & (each.ends <= last + 1) for each in series]
        for each, used in zip(series, fitted, strict=True):
            if used.sum() < 3 or not each.values[used].std():
                cause = "needs three or more values that differ, within the horizon and the dates"
                raise InputError(Problem("observed", each.name, cause))
        if sum(used.sum() for used in fitted) <= len(experiment.parameters):
            raise InputError(Problem("parameters", "", "are as many as the observations, or more"))
        residuals = _Residuals(experiment, series, fitted)
        summary = simulated_origin(experiment.base.engine)
        summary |= {"start": start and str(first), "end": end and str(last)}
        return _as_study(residuals, _least_squares(residuals, jobs or 1), summary)

    return run_on_ranks(lead)


@attrs.frozen
class _Residuals:
    """The residuals as a function of each parameter's share of its range, from 0 to 1."""

    experiment: Experiment
    series: list[Observed]
    fitted: list[Mask]  # for each series, the observations that are not held out

    def values(self, shares: Sequence[float]) -> list[float]:
        pairs = zip(self.experiment.parameters, shares, strict=True)
        return [float(each.low + share * (each.high - each.low)) for each, share in pairs]

    def attempt(self, shares: Sequence[float]) -> list[float]:
        """The residuals, scaled so that each series' sum of squares is 1 - its efficiency."""
        run = self.experiment.run(self.values(shares))
        errors: list[float] = []
        for each, used in zip(self.series, self.fitted, strict=True):
            spread = each.values[used].std() * np.sqrt(used.sum())
            errors += ((each.simulated(run) - each.values)[used] / spread).tolist()
        return errors


def _least_squares(residuals: _Residuals, jobs: int) -> Any:
    from scipy.optimize import least_squares

    def jacobian(shares: Floats) -> Floats:
        """By finite differences, each taken towards the middle so as to stay within the range."""
        steps = np.where(shares > 0.5, -_DIFFERENCE_STEP, _DIFFERENCE_STEP)
        points = np.vstack([shares, shares + np.diag(steps)])
        errors = np.array(attempt_all(residuals, points.tolist(), jobs))
        return np.asarray((errors[1:] - errors[0]).T / steps)

    middle = np.full(len(residuals.experiment.parameters), 0.5)
    return least_squares(
        residuals.attempt,
        middle,
        jacobian,
        bounds=(0, 1),
        ftol=1e-5,
        xtol=1e-6,
        max_nfev=_MOST_ROUNDS,
    )


def _as_study(residuals: _Residuals, solution: Any, summary: dict[str, Any]) -> Study:
    experiment = residuals.experiment
    values = residuals.values(solution.x)
    run = experiment.run(values)
    simulated = [each.simulated(run) for each in residuals.series]

    headings = _HEADINGS | experiment.headings
    columns = {}
    charts = []
    for each, modelled in zip(residuals.series, simulated, strict=True):
        times = np.datetime_as_string(each.starts, "auto")
        pair = []
        for kind, numbers in (("observed", each.values), ("simulated", modelled)):
            heading = f"{each.name} {kind} [{each.unit}]"
            columns[heading] = pd.Series(numbers, times)
            headings[heading] = f"{in_words(each.name)}, {kind} [{each.unit}]"
            pair.append(heading)
        charts.append(chart(in_words(each.name), "comparison", "line", "time", pair))
    comparison = pd.DataFrame(columns).sort_index().reset_index(names="time")
    fit = _fit_table(residuals, simulated)
    parameters = _parameters_table(experiment, values, solution)

    notes = experiment.edge_notes(values)
    unsettled = parameters["standard_error"] > (parameters["high"] - parameters["low"]) / 2
    notes += [
        f"the observations do not settle {name}" for name in parameters["parameter"][unsettled]
    ]
    if not solution.success:
        notes.append(f"the fit was still improving after {_MOST_ROUNDS} rounds")
    if all(used.all() for used in residuals.fitted):
        notes.append("nothing was held out, so this agreement is a fit and no validation")
    return make_study(
        "calibration",
        summary,
        {"parameters": parameters, "fit": fit, "comparison": comparison},
        charts,
        notes,
        explanation=[_EXPLANATION],
        headlines=[
            (f"Mean Nash-Sutcliffe efficiency, {period}", each.mean(skipna=False), "-")
            for period, each in fit.groupby("period")["nash_sutcliffe [-]"]
        ],
        headings=headings,
        parameters=experiment.settings(values),
    )


def _fit_table(residuals: _Residuals, simulated: list[Floats]) -> pd.DataFrame:
    """A row for each series' fitted observations, and another for any that were held out."""
    rows = []
    for each, used, modelled in zip(residuals.series, residuals.fitted, simulated, strict=True):
        for period, chosen in (("fitted", used), ("held out", ~used)):
            if chosen.any():
                rows.append((each.name, period, *_score(modelled[chosen], each.values[chosen])))
    scores = ["values", "nash_sutcliffe [-]", "bias [-]", "observed", "simulated"]
    table = pd.DataFrame(rows, columns=["series", "period", *scores])
    table["unit"] = table["series"].map({each.name: each.unit for each in residuals.series})
    return table


def _parameters_table(experiment: Experiment, values: list[float], solution: Any) -> pd.DataFrame:
    errors = _standard_errors(solution)
    rows = [
        (each.name, value, error * (each.high - each.low), each.low, each.high)
        for each, value, error in zip(experiment.parameters, values, errors, strict=True)
    ]
    return pd.DataFrame(rows, columns=["parameter", "value", "standard_error", "low", "high"])


def _score(simulated: Floats, observed: Floats) -> tuple[int, float, float, float, float]:
    """The count, the efficiency, the relative bias, and the two means."""
    variance = observed.var()
    mean = observed.mean()
    efficiency = 1 - np.mean((simulated - observed) ** 2) / variance if variance else np.nan
    bias = simulated.mean() / mean - 1 if mean else np.nan
    return len(observed), efficiency, bias, mean, simulated.mean()


def _standard_errors(solution: Any) -> Floats:
    """Each parameter's standard error as a share of its range, from the covariance s^2 (J'J)^-1.

    That takes the residuals to be independent, so the errors are on the low side.
    """
    count, free = solution.jac.shape
    variance = max(2 * solution.cost / (count - free), 1e-12)
    information = solution.jac.T @ solution.jac + 1e-14 * np.eye(free)
    inverse = np.linalg.pinv(information, 1e-18)
    return np.asarray(np.sqrt(variance * np.abs(np.diag(inverse))))


def _day(given: Date, name: str, default: str) -> np.datetime64:
    try:
        return np.datetime64(datetime.date.fromisoformat(str(given or default)), "D")
    except ValueError:
        raise InputError(Problem(name, "", "expected a date such as 2016-12-31")) from None
