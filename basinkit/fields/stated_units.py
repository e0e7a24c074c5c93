"""Weigh what a data file says about its unit against the unit that a case assumes."""

import itertools
import math
from collections.abc import Sequence

from basinkit.fields.parser import Place
from basinkit.fields.units import Periods, UnitError, Units, is_amount
from basinkit.timeseries.record import Rank, Statement


def spelt(statement: Statement, units: Units) -> str:
    return statement.unit.replace("money", units.currency)


def size_of(statement: Statement, dimension: str, units: Units, periods: Periods) -> float | None:
    """A stated unit in internal ones, or None if it is unknown or measures something else."""
    unit = spelt(statement, units)
    try:
        is_total = is_amount(dimension) and units.measures(unit, dimension.removesuffix("/step"))
        factor = units.factor(f"({unit})/step" if is_total else unit, dimension, periods)
    except UnitError:
        return None
    return statement.times * float(factor)


def applicable(statements: Sequence[Statement], dimension: str, units: Units) -> list[Statement]:
    """The most direct statements that have this dimension, or else one that surely has another."""
    for _, group in itertools.groupby(statements, key=lambda statement: statement.rank):
        alike = list(group)
        fitting = [said for said in alike if size_of(said, dimension, units, Periods()) is not None]
        certain = [said for said in alike if said.certain]
        if fitting or certain:
            return fitting or certain[:1]
    return []


def check_stated_unit(
    statements: Sequence[Statement],
    dimension: str,
    place: Place,
    key: str,
    file: str = "",
    scaled: bool = False,
) -> None:
    """Fail if a file states a unit other than the case's. `key` would give one, but does not.

    A stated unit is never applied, since it may be wrong. Values that the case has `scaled` may
    be of another dimension, as a runoff depth is that is multiplied by an area.
    """
    units = place.context.units
    assumed = units.label(dimension)
    source = f"{file}: " if file else ""
    found = applicable(statements, dimension, units)
    for said in found:
        says = f"{source}{said.place} says {said.written}"
        size = size_of(said, dimension, units, place.periods)
        if size is None:
            is_physical = dimension != "1" and "money" not in dimension + said.unit
            if is_physical and not scaled:
                place.fail(
                    f"{says}, which cannot be converted to {assumed}; choose another column, "
                    f'or give the true unit, such as {key} = "{assumed}"'
                )
        elif not math.isclose(size, units.factor(None, dimension, place.periods), rel_tol=1e-9):
            multiple = "" if said.times == 1 else f", and scale the values by {said.times:g}"
            place.fail(
                f"{says}, but bare numbers are in {assumed}; "
                f'give the unit, such as {key} = "{spelt(said, units)}"{multiple}'
            )
    unknown = [said for said in statements if _is_unknown(said)]
    if unknown and not found and dimension != "1":
        place.note(
            f"{source}{unknown[0].place} says {unknown[0].written!r}, which is not understood; "
            f"the values were taken as {assumed}. If they are not, give {key}"
        )


def _is_unknown(statement: Statement) -> bool:
    """Whether words that were not recognised are meant as a unit. Brackets hold remarks too."""
    return not statement.known and (statement.rank > Rank.HEADING or "/" in statement.written)
