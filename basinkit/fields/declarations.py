"""The field helpers, which declare each key's kind, dimension, default and meaning once.

Plugins import them from `basinkit.plugin`. Each returns a keyword-only attrs field that carries
a `Field`, from which a case is read and the reference and the JSON schema are written.
"""

import itertools
import math
import numbers
from typing import Any

import attrs
import numpy as np

from basinkit.errors import suggest
from basinkit.fields import parser
from basinkit.fields.curve_parser import read_curve
from basinkit.fields.parser import REQUIRED, Field, Place, Range
from basinkit.fields.series import read_series
from basinkit.fields.sizes import read_size
from basinkit.fields.units import dimension_words

# The kinds of field whose place on the river is checked once the whole case is read.
NODE_BELOW = "node below"
FACILITY_ABOVE = "facility not below"
_METADATA_KEY = "basinkit"


def quantity(
    dimension: str,
    doc: str,
    *,
    default: Any = REQUIRED,
    at_least: float = 0.0,
    at_most: float = math.inf,
    positive: bool = False,
    words: tuple[str, ...] = (),
) -> Any:
    """Declare a field that holds one number.

    A case gives it with a unit, as "30 ft", or bare in the case's own units. Either way a hook
    sees it in the internal unit of its dimension. A dimension joins the words below with `*` and
    `/`, so "money/volume" is held in currency per MCM (million m3).

        volume  MCM      length  m       time        h
        flow    m3/s     depth   m       money       the case's currency
        power   MW       area    km2     step, year  one time step, one year
        energy  MWh      mass    t       1           a plain number

    Args:
        dimension: What it measures, in the words above. A misspelt word fails at import.
        doc: What the field means, in a line for `basinkit types` and the JSON schema.
        default: The value if a case leaves the key out, written as in a case file, so give a
            unit to any measure but zero. None makes the field optional. With no default, every
            case must give the key.
        at_least, at_most: The range that a case may give, in internal units. A negative value
            is refused unless `at_least` is lowered.
        positive: Whether zero is refused too.
        words: Words that a case may give in place of a number, such as "cyclic".

    Returns:
        An attrs field. Its attribute holds a float in internal units, or one of `words`.

    Example:
        `check` is called as the case is read, and sees the same values as any hook.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, quantity
        >>> @attrs.frozen
        ... class Pond(Facility):
        ...     type_name = "pond"
        ...     area = quantity("area", "Water surface")
        ...     depth = quantity("depth", "Mean depth", default="1500 mm")
        ...     def check(self, time, others):
        ...         print(self.area, "km2,", self.depth, "m")
        ...         return []
        >>> pond = {"type": Pond, "at": "river", "area": "50 ha"}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"pond": pond},
        ... })
        0.5 km2, 1.5 m
    """
    allowed = Range(at_least, at_most, positive)

    def read(raw: object, place: Place) -> float | str:
        if words and isinstance(raw, str) and raw[:1].isalpha():
            return parser.read_choice(raw, place, words)
        return parser.read_quantity(raw, place, dimension, allowed)

    kind = " or ".join(["quantity", *(f'"{word}"' for word in words)])
    return declare(Field(read, default, kind, dimension, doc))


def series(
    dimension: str,
    doc: str,
    *,
    default: Any = REQUIRED,
    at_least: float = 0.0,
    at_most: float = math.inf,
) -> Any:
    """Declare a field that holds a value for each time step.

    A case gives one number, a list, monthly values or a column of a file. A hook sees an array in
    internal units, which `quantity` lists.

    Args:
        dimension: What it measures, in the words of `quantity` joined with `*` and `/`. One that
            ends in "/step" is an amount in each step, and is summed when a series is resampled:
            "volume/step" is held in MCM, even if the case gives m3/s. Any other is averaged, as
            "length" (m) and "money/energy" (currency per MWh) are.
        doc: What the field means, in a line for `basinkit types` and the JSON schema.
        default: The value if a case leaves the key out, written as in a case file, so give a
            unit to any measure but zero. None makes the field optional. With no default, every
            case must give the key. Only a series whose default is `math.inf` may be infinite.
        at_least, at_most: The range of every value, in internal units. A negative value is
            refused unless `at_least` is lowered.

    Returns:
        An attrs field. Its attribute holds a `Series`, which is a NumPy array of floats.

    Example:
        In half a year of 4,383 h, a flow of 1 m3/s carries 15.78 MCM. `check` is called as the
        case is read, and sees the same values as any hook.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, series
        >>> @attrs.frozen
        ... class Town(Facility):
        ...     type_name = "town"
        ...     demand = series("volume/step", "Water wanted")
        ...     def check(self, time, others):
        ...         print(self.demand.round(2).tolist())
        ...         return []
        >>> town = {"type": Town, "at": "river", "demand": ["1 m3/s", "2 m3/s"]}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"town": town},
        ... })
        [15.78, 31.56]
    """
    allowed = Range(at_least, at_most, unlimited=default == math.inf)
    return declare(_series_field(dimension, doc, default, allowed))


def series_list(
    dimension: str,
    doc: str,
    *,
    default: Any = REQUIRED,
    at_least: float = 0.0,
    at_most: float = math.inf,
) -> Any:
    """Declare a field that holds a list of series, such as a weight for each of some facilities.

    Args:
        dimension: What each of them measures, as for `series`.
        doc: What the field means, in a line for `basinkit types` and the JSON schema.
        default: The value if a case leaves the key out, written as in a case file. None makes
            the field optional. With no default, every case must give the key.
        at_least, at_most: The range of every value, in internal units. A negative value is
            refused unless `at_least` is lowered.

    Returns:
        An attrs field. Its attribute holds a tuple of `Series`.

    Example:
        `check` is called as the case is read, and sees the same values as any hook.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, series_list
        >>> @attrs.frozen
        ... class Weir(Facility):
        ...     type_name = "weir"
        ...     openings = series_list("1", "How far each gate is open")
        ...     def check(self, time, others):
        ...         print([opening.tolist() for opening in self.openings])
        ...         return []
        >>> weir = {"type": Weir, "at": "river", "openings": [1, [0, 0.5]]}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"weir": weir},
        ... })
        [[1.0, 1.0], [0.0, 0.5]]
    """
    return declare(_list_of(_series_field(dimension, doc, default, Range(at_least, at_most))))


def _series_field(dimension: str, doc: str, default: Any, allowed: Range) -> Field:
    def read(raw: object, place: Place) -> Any:
        return read_series(raw, place, dimension, allowed)

    return Field(read, default, "series", dimension, doc)


def size(dimension: str, doc: str, *, default: Any = REQUIRED, ramps: bool = True) -> Any:
    """Declare a size, which a case either gives or leaves as an investment decision.

    A quantity in the case means that the facility exists. A table of a range and costs makes the
    size a decision, and basinkit then makes its variables and books its capital cost. A hook
    reads the usable size in each step from `site.size(field)`, in internal units.

    Args:
        dimension: What it measures, in the words of `quantity` joined with `*` and `/`, such as
            "volume" (MCM), "power" (MW), "flow" (m3/s) or "area" (km2).
        doc: What the field means, in a line for `basinkit types` and the JSON schema.
        default: The value if a case leaves the key out, written as in a case file, so give a
            unit to any measure but zero. None makes the field optional. With no default, every
            case must give the key.
        ramps: Whether it comes into use over the facility's `ramp_up_years`. If false, as for a
            height, all of it can be used as soon as it is built.

    Returns:
        An attrs field. Its attribute holds a `Size`.

    Example:
        A MW costs 30 for its life of one year and earns 50 (invented figures), so all 2 MW are
        built.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, hookimpl, size
        >>> @attrs.frozen
        ... class Solar(Facility):
        ...     type_name = "solar"
        ...     capacity = size("power", "Installed power")
        ...     @hookimpl
        ...     def add_objective_terms(self, site):
        ...         site.earn("energy", 50 * site.size("capacity") * site.time.year_share)
        >>> solar = {"type": Solar, "at": "river", "capacity": {"max": "2000 kW", "unit_cost": 30}}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"solar": solar},
        ...     "economics": {"interest_rate": 0, "life_years": 1},
        ... })
        >>> round(basinkit.solve(case).net_benefit, 6)
        40.0
    """

    def read(raw: object, place: Place) -> Any:
        return read_size(raw, place, dimension)

    return declare(Field(read, default, "size", dimension, doc, ramps=ramps))


def curve(x: str, y: str, doc: str, *, default: Any = REQUIRED) -> Any:
    """Declare a field that holds a function of one variable.

    A case gives a constant, a polynomial, a power law or a survey table. A hook calls the curve
    on numbers or on the model's variables, and both x and y are then in internal units.

    Args:
        x, y: The dimensions of its argument and of its value, each in the words of `quantity`
            joined with `*` and `/`. From "volume" to "area" is from MCM to km2.
        doc: What the field means, in a line for `basinkit types` and the JSON schema.
        default: The value if a case leaves the key out, written as in a case file, so give a
            unit to any measure but zero. None makes the field optional. With no default, every
            case must give the key.

    Returns:
        An attrs field. Its attribute holds a `Curve`.

    Example:
        A case's bare areas are in ha, so at 3 MCM this pond covers 100 + 50 x 3 = 250 ha.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, curve
        >>> @attrs.frozen
        ... class Pond(Facility):
        ...     type_name = "pond"
        ...     area = curve("volume", "area", "Water surface")
        ...     def check(self, time, others):
        ...         print(round(self.area(3.0), 6), "km2")
        ...         return []
        >>> pond = {"type": Pond, "at": "river", "area": {"polynomial": [100, 50]}}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"pond": pond},
        ... })
        2.5 km2
    """

    def read(raw: object, place: Place) -> Any:
        return read_curve(raw, place, x, y)

    _check_dimension(x)
    return declare(Field(read, default, f"curve against {x}", y, doc))


def choice(choices: tuple[str, ...], doc: str, *, default: Any = REQUIRED) -> Any:
    """Declare a field that holds one of a fixed set of words.

    Args:
        choices: The words that a case may give.
        doc: What the field means, in a line for `basinkit types` and the JSON schema.
        default: The value if a case leaves the key out, written as in a case file. None makes
            the field optional. With no default, every case must give the key.

    Returns:
        An attrs field. Its attribute holds the word.

    Example:
        `check` is called as the case is read, and sees the same values as any hook.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, choice
        >>> @attrs.frozen
        ... class Gate(Facility):
        ...     type_name = "gate"
        ...     kind = choice(("radial", "sluice"), "How it opens", default="radial")
        ...     def check(self, time, others):
        ...         print(self.kind)
        ...         return []
        >>> gate = {"type": Gate, "at": "river", "kind": "sluice"}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"gate": gate},
        ... })
        sluice
    """
    kind = " or ".join(f'"{word}"' for word in choices)
    return declare(Field(parser.choice_reader(*choices), default, kind, doc=doc))


def flag(doc: str, *, default: Any = REQUIRED) -> Any:
    """Declare a field that is true or false.

    Args:
        doc: What the field means, in a line for `basinkit types` and the JSON schema.
        default: The value if a case leaves the key out, written as in a case file. None makes
            the field optional. With no default, every case must give the key.

    Returns:
        An attrs field. Its attribute holds a bool.

    Example:
        `check` is called as the case is read, and sees the same values as any hook.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, flag
        >>> @attrs.frozen
        ... class Ditch(Facility):
        ...     type_name = "ditch"
        ...     lined = flag("Whether its bed is sealed", default=False)
        ...     def check(self, time, others):
        ...         print(self.lined)
        ...         return []
        >>> ditch = {"type": Ditch, "at": "river", "lined": True}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"ditch": ditch},
        ... })
        True
    """
    return declare(Field(parser.read_flag, default, "true or false", doc=doc))


def text(doc: str, *, default: Any = REQUIRED) -> Any:
    """Declare a field that holds free text, which cannot be blank.

    Args:
        doc: What the field means, in a line for `basinkit types` and the JSON schema.
        default: The value if a case leaves the key out, written as in a case file. None makes
            the field optional. With no default, every case must give the key.

    Returns:
        An attrs field. Its attribute holds a string.

    Example:
        `check` is called as the case is read, and sees the same values as any hook.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, text
        >>> @attrs.frozen
        ... class Gauge(Facility):
        ...     type_name = "gauge"
        ...     operator = text("Who reads it")
        ...     def check(self, time, others):
        ...         print(self.operator)
        ...         return []
        >>> gauge = {"type": Gauge, "at": "river", "operator": "The water board"}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"gauge": gauge},
        ... })
        The water board
    """
    return declare(Field(parser.read_text, default, "text", doc=doc))


def whole(doc: str, *, default: Any = REQUIRED, many: bool = False) -> Any:
    """Declare a field that holds a whole number from 1, such as a count or a step's number.

    Args:
        doc: What the field means, in a line for `basinkit types` and the JSON schema.
        default: The value if a case leaves the key out, written as in a case file. None makes
            the field optional. With no default, every case must give the key.
        many: Whether a case gives a list of such numbers.

    Returns:
        An attrs field. Its attribute holds an int, or with `many` a tuple of them.

    Example:
        `check` is called as the case is read, and sees the same values as any hook.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, whole
        >>> @attrs.frozen
        ... class Lock(Facility):
        ...     type_name = "lock"
        ...     chambers = whole("How many it has", default=1)
        ...     closed = whole("The steps in which it is shut", many=True)
        ...     def check(self, time, others):
        ...         print(self.chambers, self.closed)
        ...         return []
        >>> lock = {"type": Lock, "at": "river", "closed": [1, 12]}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 12},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"lock": lock},
        ... })
        1 (1, 12)
    """
    field = Field(parser.read_count, default, "whole number", doc=doc)
    return declare(_list_of(field) if many else field)


def tables(cls: type, doc: str, *, default: Any = REQUIRED) -> Any:
    """Declare a field that holds a list of tables, all with the same keys.

    Args:
        cls: An attrs class for one table. Its fields are declared with the field helpers, and so
            hold internal units.
        doc: What the field means, in a line for `basinkit types` and the JSON schema.
        default: The value if a case leaves the key out, written as in a case file. None makes
            the field optional. With no default, every case must give the key.

    Returns:
        An attrs field. Its attribute holds a tuple of instances of `cls`.

    Example:
        `check` is called as the case is read, and sees the same values as any hook.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, quantity, tables
        >>> @attrs.frozen
        ... class Pump:
        ...     power = quantity("power", "Rated power")
        >>> @attrs.frozen
        ... class Station(Facility):
        ...     type_name = "station"
        ...     pumps = tables(Pump, "Its pumps")
        ...     def check(self, time, others):
        ...         print([pump.power for pump in self.pumps], "MW")
        ...         return []
        >>> station = {"type": Station, "at": "river", "pumps": [{"power": "500 kW"}]}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"station": station},
        ... })
        [0.5] MW
    """
    declared = declared_fields(cls)

    def read(raw: object, place: Place) -> object:
        return cls(**parser.read_table(raw, declared, place))

    return declare(_list_of(Field(read, default, "table", doc=doc, parts=declared)))


def node(doc: str, *, default: Any = REQUIRED, below: bool = False) -> Any:
    """Declare a field that names one of the case's nodes.

    Args:
        doc: What the field means, in a line for `basinkit types` and the JSON schema.
        default: The value if a case leaves the key out, written as in a case file. None makes
            the field optional. With no default, every case must give the key.
        below: Whether to refuse the facility's own node, and any node upstream of it.

    Returns:
        An attrs field. Its attribute holds the name, for `site.supply` and the like.

    Example:
        `check` is called as the case is read, and sees the same values as any hook.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, node
        >>> @attrs.frozen
        ... class Bypass(Facility):
        ...     type_name = "bypass"
        ...     to = node("Where the water returns", below=True)
        ...     def check(self, time, others):
        ...         print(self.at, "->", self.to)
        ...         return []
        >>> bypass = {"type": Bypass, "at": "river", "to": "mouth"}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5, "to": "mouth"}, "mouth": {}},
        ...     "facilities": {"bypass": bypass},
        ... })
        river -> mouth
    """
    return declare(Field(read_node_name, default, NODE_BELOW if below else "node", doc=doc))


def reference(
    protocol: type, doc: str, *, default: Any = REQUIRED, many: bool = False, above: bool = False
) -> Any:
    """Declare a field that names another of the case's facilities.

    Args:
        protocol: A runtime-checkable protocol, such as `WaterLevel`, whose methods the other
            facility's type must have. `object` accepts any facility.
        doc: What the field means, in a line for `basinkit types` and the JSON schema.
        default: The value if a case leaves the key out, written as in a case file. None makes
            the field optional. With no default, every case must give the key.
        many: Whether a case gives a list of names, none of them twice.
        above: Whether to refuse a facility that is downstream.

    Returns:
        An attrs field. Its attribute holds the name, as `site.of` takes it, or with `many` a
        tuple of names.

    Example:
        `check` is called as the case is read, and sees the same values as any hook.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, WaterLevel, reference
        >>> @attrs.frozen
        ... class Marina(Facility):
        ...     type_name = "marina"
        ...     lake = reference(WaterLevel, "The lake that it is on")
        ...     def check(self, time, others):
        ...         print(self.lake, others[self.lake].highest_level())
        ...         return []
        >>> dam = {"type": "reservoir", "at": "river", "capacity": 10, "level": "120 m"}
        >>> marina = {"type": Marina, "at": "river", "lake": "dam"}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"dam": dam, "marina": marina},
        ... })
        dam 120.0
    """
    kind = FACILITY_ABOVE if above else "facility"
    field = Field(facility_reader(protocol), default, kind, doc=doc)
    return declare(_list_of(field) if many else field)


def exclusions(doc: str) -> Any:
    """Declare a list of facilities. Any with enabled = false is dropped, as it is never built."""
    listed = _list_of(Field(facility_reader(object), [], "facility", doc=doc))

    def read(raw: Any, place: Place) -> Any:
        disabled = place.context.disabled
        names = [raw] if isinstance(raw, str) else raw
        if parser.is_list(names):
            names = [name for name in names if not (isinstance(name, str) and name in disabled)]
        return listed.read(names, place)

    return declare(attrs.evolve(listed, read=read))


def declare(field: Field) -> Any:
    """The keyword-only attrs field that carries a `Field`."""
    if field.dimension:
        _check_dimension(field.dimension)
    return attrs.field(kw_only=True, metadata={_METADATA_KEY: field})


def facility_reader(protocol: type) -> parser.Reader:
    """A reader for the name of a facility whose type has the methods of `protocol`."""

    def read(raw: object, place: Place) -> str:
        name = parser.read_text(raw, place)
        types = place.context.facility_types
        if name in place.context.disabled:
            place.fail(f"{name!r} has enabled = false")
        if name not in types:
            place.fail(f"there is no facility {name!r}{suggest(name, types)}")
        found = types[name]  # None if its own type could not be read
        if found is not None and not issubclass(found, protocol):
            place.fail(f"{name!r} is a {found.__name__}, which offers no {protocol.__name__}")
        return name

    return read


def read_node_name(raw: object, place: Place) -> str:
    name = parser.read_text(raw, place)
    if name not in place.context.nodes:
        what = "is a facility, not a node" if name in place.context.facility_types else "is no node"
        place.fail(f"{name!r} {what}{suggest(name, place.context.nodes)}")
    return name


def declared_fields(cls: type) -> dict[str, Field]:
    """The fields of an attrs class that were declared with a field helper, by name."""
    return {
        attribute.name: attribute.metadata[_METADATA_KEY]
        for attribute in attrs.fields(cls)
        if _METADATA_KEY in attribute.metadata
    }


def named_facilities(part: object) -> dict[str, tuple[str, ...]]:
    """The facilities that each field of `part` names, including those in its lists of tables."""
    named = {}
    for key, field in declared_fields(type(part)).items():
        value = getattr(part, key)
        if field.kind.removeprefix("list of ") in ("facility", FACILITY_ABOVE) and value:
            named[key] = value if isinstance(value, tuple) else (value,)
        elif field.parts and value:
            groups = (names for table in value for names in named_facilities(table).values())
            named[key] = tuple(itertools.chain.from_iterable(groups))
    return named


def is_default(value: object, field: Field) -> bool:
    """Whether a value that has been read is its field's default.

    A default that has a unit never counts, because its internal value depends on the case.
    """
    default = field.default
    if value is None or isinstance(value, tuple):
        return not value and default in (None, [], ())
    if isinstance(value, str | bool):
        return bool(value == default)
    unitless = default in (0, math.inf) or field.dimension in ("", "1", "time")
    comparable = isinstance(value, numbers.Real | np.ndarray) and isinstance(default, numbers.Real)
    return comparable and unitless and bool(np.all(value == default))


def _list_of(field: Field) -> Field:
    """A field that holds a tuple of what `field` holds. One string counts as a list of one."""

    def read(raw: object, place: Place) -> tuple[Any, ...]:
        listed = [raw] if isinstance(raw, str) else raw
        items = parser.read_list(listed, place, field.read)
        if field.kind in ("facility", FACILITY_ABOVE) and len(set(items)) < len(items):
            place.fail("names a facility twice")
        return tuple(items)

    return attrs.evolve(field, read=read, kind=f"list of {field.kind}")


def _check_dimension(dimension: str) -> None:
    """Raise `UnitError` for a misspelt dimension, so that it fails at import."""
    dimension_words(dimension)
