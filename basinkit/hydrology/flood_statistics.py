"""Flood frequency from annual maxima."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats
from basinkit._util.validation import amount, choice, refuse, whole
from basinkit.hydrology.checks import amounts
from basinkit.hydrology.distributions import FAMILIES
from basinkit.hydrology.estimate import Estimate
from basinkit.hydrology.flows import Columns, Flows
from basinkit.hydrology.maxima import annual_maxima, given_peaks

_FEWEST_FLOODS = 10
# The a in the plotting position (rank - a) / (years + 1 - 2a), where the largest flood has rank 1.
_PLOTTING_OFFSETS = {"weibull": 0.0, "cunnane": 0.4, "gringorten": 0.44}


def flood_frequency(
    flows: Columns,
    distribution: str | None = None,
    *,
    return_periods: Sequence[float] = (2, 5, 10, 25, 50, 100, 200),
    first_month: int = 10,
    min_coverage: float = 0.95,
    peaks: bool = False,
    plotting: str = "weibull",
    confidence: float = 0.9,
    seed: int = 0,
) -> Estimate:
    """Estimate floods by return period from annual maxima, with confidence limits.

    Gumbel and GEV are fitted by L-moments (Hosking, 1990), and log-Pearson III by the moments of
    the logarithms. The limits are generalised fiducial limits (Hannig, 2009) from 4,000 Monte
    Carlo trials. They cover sampling error only. Years without flow are left out of the fit, and
    the exceedance probabilities are multiplied by the share of years with flow.

    Args:
        flows: One record in any unit, with dates and time steps of a month or less.
        distribution: "gumbel", "gev" or "lp3" (log-Pearson III). By default all three are fitted.
        return_periods: The return periods wanted, in years: above 1 and at most a million.
        first_month: The month in which a water year starts, from 1 to 12.
        min_coverage: The share of a water year, from 0 to 1, that must have values for its
            maximum to be used.
        peaks: Whether each value is already one year's maximum. The index then only labels the
            years: a date by its water year, and anything else as it is. `min_coverage` is ignored.
        plotting: The plotting position for `basis`: "weibull", "cunnane" or "gringorten". It
            does not affect the fit.
        confidence: The confidence level of the two-sided interval, above 0 and at most 0.99.
        seed: The seed of the Monte Carlo trials.

    Returns:
        An `Estimate`. Its `table` has `distribution`, `return_period` (years), and `flood`,
        `lower` and `upper` in the record's unit. Its `basis` has each `water_year` with its
        `maximum`, whether it was `used`, and the `return_period` of its plotting position.
        It also has the maximum's `date` if that is known, and without `peaks` the year's
        `coverage`.

    Raises:
        InputError: If fewer than 10 usable years have flow, or the maxima cannot be fitted.

    Example:
        The invented peaks 1 to 11 have a mean of 6 and an L-scale of 2, so Gumbel's 100-year
        flood is 6 + 2 / ln(2) x (4.600 - 0.577).

        >>> import pandas as pd
        >>> from basinkit.hydrology import flood_frequency
        >>> peaks = pd.Series(range(1, 12))
        >>> floods = flood_frequency(peaks, "gumbel", return_periods=[100], peaks=True)
        >>> floods.table["flood"].round(1).tolist()
        [17.6]
    """
    names = list(FAMILIES) if distribution is None else [distribution]
    choice("distribution", names[0], FAMILIES)
    choice("plotting", plotting, _PLOTTING_OFFSETS)
    periods = amounts("return_periods", return_periods)
    if periods.min() <= 1 or periods.max() > 1e6:
        refuse("return_periods", "must be above 1 year, and at most a million")
    amount("confidence", confidence, positive=True, most=0.99)
    whole("seed", seed, 0)
    whole("first_month", first_month, 1, 12)
    if peaks:
        maxima, notes = given_peaks(flows, first_month)
    else:
        coverage = amount("min_coverage", min_coverage, most=1)
        maxima, notes = annual_maxima(_continuous_record(flows), first_month, coverage)
    sample = maxima["maximum"][maxima["used"]]
    floods = sample[sample > 0].to_numpy()
    if len(floods) < _FEWEST_FLOODS:
        found = f"{len(floods)} of its {len(maxima)} years are complete enough and have flow"
        refuse("flows", f"{found}; a fit needs {_FEWEST_FLOODS}")
    if len(np.unique(floods)) < 3:
        refuse("flows", "has too few different annual maxima to fit")
    offset = _PLOTTING_OFFSETS[plotting]
    rank = sample.rank(ascending=False, method="first")
    maxima["return_period"] = (len(sample) + 1 - 2 * offset) / (rank - offset)

    # Only the years with flow are fitted, so the probabilities are conditional on such a year.
    non_exceedance = 1 - len(sample) / len(floods) / periods
    table = pd.concat(
        [
            _quantile_table(name, floods, periods, non_exceedance, confidence, seed)
            for name in names
        ],
        ignore_index=True,
    )
    notes.append(f"{len(sample)} years used; lower and upper are {100 * confidence:g}% limits")
    dry_years = len(sample) - len(floods)
    if dry_years:
        notes.append(
            f"{dry_years} years without flow count as a chance of no flood, taken as exact"
        )
    if periods.max() > 2 * len(sample):
        notes.append(
            f"beyond {2 * len(sample)} years the distribution matters more than the record"
        )
    for name in names:
        if _rules_out_largest(name, floods):
            notes.append(f"{name} fits badly: it all but rules out the largest flood on record")
    return Estimate(table, maxima, tuple(notes))


def _quantile_table(
    name: str, floods: Floats, periods: Floats, non_exceedance: Floats, confidence: float, seed: int
) -> pd.DataFrame:
    family = FAMILIES[name]
    random = np.random.default_rng(seed)
    # Where dry years are common, the flood of a short return period is zero.
    wet = non_exceedance > 0
    flood = np.zeros(len(periods))
    flood[wet] = family.quantiles(floods, non_exceedance[wet])
    limits = np.zeros((2, len(periods)))
    limits[:, wet] = family.confidence_limits(floods, non_exceedance[wet], confidence, random)
    columns = {"return_period": periods, "flood": flood, "lower": limits[0], "upper": limits[1]}
    return pd.DataFrame({"distribution": name, **columns})


def _rules_out_largest(name: str, floods: Floats) -> bool:
    """Tell whether the fit expects the largest flood in fewer than 1 in 100 records this long."""
    non_exceedance = np.array([1 - 0.01 / len(floods)])
    return bool(FAMILIES[name].quantiles(floods, non_exceedance)[0] < floods.max())


def _continuous_record(flows: Columns) -> Flows:
    given = Flows.single(flows)
    if given.edges is None or given.hours().max() > 31 * 24:
        cause = "needs dates and steps of a month or less. If each value is one year's maximum"
        refuse("flows", f"{cause}, say so (peaks=True, or --peaks)")
    return given
