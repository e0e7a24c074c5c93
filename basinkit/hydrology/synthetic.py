"""Synthetic monthly records, and how well they resemble the measured one."""

import attrs
import numpy as np
import pandas as pd

from basinkit._util.arrays import Dates, Floats
from basinkit._util.validation import choice, refuse, whole
from basinkit.fields.calendars import calendar_periods
from basinkit.hydrology import correlation
from basinkit.hydrology.estimate import Estimate
from basinkit.hydrology.flows import Columns, Flows
from basinkit.hydrology.generators import FEWEST_YEARS, MODELS
from basinkit.hydrology.volumes import mcm_in_step, site_name, volume_conversion
from basinkit.timeseries import resample
from basinkit.timeseries.errors import some, span

_MOST_VALUES = 50_000_000
_COMPARED_YEARS = 5000


def synthetic_flows(
    flows: Columns,
    unit: str,
    *,
    years: int = 50,
    records: int = 1,
    model: str = "multisite",
    seed: int = 0,
    first_record: int = 1,
    first_month: int = 1,
    start_year: int = 2001,
) -> Estimate:
    """Generate synthetic monthly streamflow with the statistics of a measured record.

    Each month at each site is lognormal, with the record's mean, standard deviation and
    probability of zero flow. The correlation between sites is kept. Persistence from year to year
    is not fitted, so the records can understate the need for over-year storage.

    Args:
        flows: The measured record, with a column for each site. It needs dates, time steps of a
            month or less, and five complete years. Years with a gap are left out.
        unit: The unit of `flows`: a rate such as "m3/s", or a volume per time step such as "MCM".
        years: The length of each synthetic record, in years.
        records: The number of synthetic records.
        model: "multisite" keeps the correlation between successive months, by a periodic lag-one
            autoregression, PAR(1). "lognormal" draws each month independently.
        seed: The random seed. Record k depends only on the fitted model, `seed` and k.
        first_record: The number of the first record, for continuing an earlier set.
        first_month: The month in which a year starts, from 1 to 12, in the fit and the result.
        start_year: The calendar year of the first synthetic month. It only sets the dates and the
            lengths of the months.

    Returns:
        An `Estimate`. Its `table` is indexed by `record` and `time`, and has a column for each
        site, in `unit`; a volume is a month's total. Its `basis` gives each `site` and `statistic`
        as `measured`, and for 5,000 years of the `model`.

    Raises:
        InputError: If the record has too few complete years, or the result would have more than
            50 million values.

    Example:
        Three records of two years are made from six years of invented monthly volumes.

        >>> import pandas as pd
        >>> from basinkit.hydrology import synthetic_flows
        >>> months = pd.period_range("1991-01", "1996-12", freq="M")
        >>> flows = pd.Series([1, 5, 2, 8, 3, 7, 2, 6, 2] * 8, months)
        >>> made = synthetic_flows(flows, "MCM", years=2, records=3)
        >>> made.table.shape
        (72, 1)
        >>> annual = made.basis.set_index("statistic").loc["annual mean [MCM]"]
        >>> round(float(annual["measured"])), round(float(annual["model"]))
        (48, 48)
    """
    choice("model", model, MODELS)
    most_years = 9998 - whole("start_year", start_year, 1500, 9000)
    years = whole("years", years, 1, most_years)
    first_number = whole("first_record", first_record, 1)
    numbers = range(first_number, first_record + whole("records", records, 1))
    whole("seed", seed, 0)
    whole("first_month", first_month, 1, 12)
    given = Flows.of(flows)
    if years * 12 * records * len(given.names) > _MOST_VALUES:
        refuse("records", f"more than {_MOST_VALUES:,} values; make them in batches")
    rates, notes = _monthly_rates(given, unit, first_month)
    generator = MODELS[model].fit(rates)

    def generate(number: int, length: int) -> Floats:
        stream = np.random.SeedSequence(seed, spawn_key=(number,))
        return generator.generate(length, np.random.default_rng(stream))

    edges = _month_edges((start_year - 1970) * 12 + first_month - 1, years)
    periods = calendar_periods(edges)
    values = np.array([generate(number, years).reshape(years * 12, -1) for number in numbers])
    values *= (periods.step / mcm_in_step(unit, periods))[:, None]
    index = pd.MultiIndex.from_product(
        [numbers, pd.DatetimeIndex(edges[:-1])], names=["record", "time"]
    )
    sites = [site_name(name) for name in given.names]
    pairs = zip(sites, given.names, strict=True)
    names = [name if site == name else f"{site} [{unit}]" for site, name in pairs]
    table = pd.DataFrame(values.reshape(len(index), -1), index, names)

    # The mean length of each month, over four years so that one is a leap year.
    hours = calendar_periods(_month_edges(first_month - 1, 4)).step.reshape(4, 12).mean(axis=0)
    measured = _statistics(rates * hours[:, None], sites)
    modelled = _statistics(generate(0, _COMPARED_YEARS) * hours[:, None], sites)
    basis = pd.DataFrame({"measured": measured, "model": modelled}).reset_index()
    if generator.correlation_error > 0.05:
        notes.append(
            f"a month's correlation is off by as much as {generator.correlation_error:.2f}"
        )
    return Estimate(table, basis, (*notes, *_persistence_notes(measured, modelled)))


def _persistence_notes(measured: "pd.Series[float]", modelled: "pd.Series[float]") -> list[str]:
    """Say where the model's annual flows would need less storage than the river's."""
    notes = []
    spread = "annual sd [MCM]"
    if (modelled.xs(spread, level=1) < 0.9 * measured.xs(spread, level=1)).any():
        notes.append("the model's years vary less than the river's, which flatters a reservoir")
    if ((measured - modelled).xs("year-to-year correlation", level=1) > 0.2).any():
        notes.append("the river's dry years cluster more than the model's, so need more storage")
    return notes


def _month_edges(first: int, years: int) -> Dates:
    """Return the bounds of the months of whole years. `first` counts months from January 1970."""
    return (first + np.arange(years * 12 + 1)).astype("datetime64[M]").astype("datetime64[s]")


def _monthly_rates(flows: Flows, unit: str, first_month: int) -> tuple[Floats, list[str]]:
    """Return MCM an hour, shaped (years, 12, sites), and notes. An incomplete year is all NaN."""
    if flows.hours().max() > 31 * 24:
        refuse("flows", "needs steps of a month or less")
    volumes = flows.values * volume_conversion(flows, unit).mcm[:, None]
    dates = flows.dates()
    ends = np.array([dates[0], dates[-1] - np.timedelta64(1, "s")])
    end_months = ends.astype("datetime64[M]").astype(np.int64)
    first_year, last_year = (end_months - (first_month - 1)) // 12
    years = last_year - first_year + 1
    edges = _month_edges(first_year * 12 + first_month - 1, years)
    rates = np.full((years, 12, len(flows.names)), np.nan)
    left_out = []
    for year in range(len(rates)):
        months = edges[year * 12 : year * 12 + 13]
        covered = dates[0] <= months[0] and months[-1] <= dates[-1]
        overlapping = (dates[1:] > months[0]) & (dates[:-1] < months[-1])
        if not covered or np.isnan(volumes[overlapping]).any():
            left_out.append(span(months[0], months[-1]))
            continue
        for site, column in enumerate(volumes.T):
            totals, _ = resample(attrs.evolve(flows.record(site), values=column), months, "sum")
            rates[year, :, site] = totals / (np.diff(months) / np.timedelta64(1, "h"))
    used = len(rates) - len(left_out)
    if used < FEWEST_YEARS:
        cause = f"has {used} complete years from month {first_month}, and needs {FEWEST_YEARS}"
        if left_out:
            cause += f"; incomplete are {some(left_out)}"
        refuse("flows", cause)
    notes = [f"fitted to {used} complete years"]
    if left_out:
        notes[0] += f"; left out as incomplete: {some(left_out)}"
    if used < 30:
        notes.append(f"synthetic records repeat the sampling error of these {used} years")
    return rates, notes


def _statistics(volumes: Floats, sites: list[str]) -> "pd.Series[float]":
    """Summarise monthly MCM, shaped (years, 12, sites), by site and statistic."""
    annual = volumes.sum(axis=1, keepdims=True)
    complete_years = volumes[~np.isnan(annual[:, 0, 0])]
    rows = {
        "annual mean [MCM]": np.nanmean(annual[:, 0], axis=0),
        "annual sd [MCM]": np.nanstd(annual[:, 0], axis=0, ddof=1),
        "month-to-month correlation": correlation.by_season(volumes, 1).mean(axis=0).diagonal(),
        "year-to-year correlation": correlation.by_season(annual, 1)[0].diagonal(),
        "share of dry months": (complete_years == 0).mean(axis=(0, 1)),
    }
    if len(sites) > 1:
        cross = correlation.by_season(volumes, 0).mean(axis=0)
        rows["correlation with other sites"] = (cross.sum(1) - cross.diagonal()) / (len(sites) - 1)
    index = pd.MultiIndex.from_product([sites, list(rows)], names=["site", "statistic"])
    return pd.Series(np.transpose(list(rows.values())).ravel(), index)
