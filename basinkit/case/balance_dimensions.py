"""Finding a quantity that a plugin puts into a water balance, and that is no volume.

Fields are plain numbers, so a dimension cannot be followed through a hook. Instead the hooks are
run on numbers, and one quantity at a time is raised. That gives its factor in each balance. A true
conversion, such as a step's length or a depth, changes when time and all other quantities are
rescaled. A factor that does not may still be a constant with a unit, so only these are refused:

- a factor of exactly 1, which even the fields that are plain numbers do not change;
- on a flow, a round factor, such as 2 or a share, that is not the steps' own conversion.

What is defined as a volume is taken at its word, unless it is made of a rate of flow.
"""

import contextlib
import inspect
import itertools
import math
import traceback
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.errors import PluginError
from basinkit.fields.curves import Curve
from basinkit.fields.declarations import declared_fields
from basinkit.fields.sizes import Size
from basinkit.fields.timeline import Timeline
from basinkit.fields.units import dimension_words
from basinkit.plugin.facility import Facility
from basinkit.plugin.hook_caller import HookCaller
from basinkit.plugin.hook_errors import failure, place_in
from basinkit.plugin.protocols import Site

_RISE = 0.125  # of the quantity that is tried
_STRETCH = 1.37  # of the steps
_NEAR = 0.04  # a constant this near to the mean conversion is that conversion, for a usual step
_LEAST_ROUND = 0.05  # a smaller factor is likelier to be some hours' worth of flow
_CALL = HookCaller.call.__code__
_VOLUMES = ("volume", "area*depth", "depth*area", "area*length", "length*area")


class _Source(NamedTuple):
    """A field, a size or a quantity of some facility."""

    facility: str
    name: str
    dimension: str
    is_field: bool = False


def check_balance_dimensions(facilities: Mapping[str, Facility], time: Timeline | None) -> None:
    """Raise `PluginError` if a plugin's type is known to move something that is no volume."""
    for name, facility in facilities.items():
        if time is None or type(facility).__module__.startswith("basinkit."):
            continue
        mistake = None
        # Hooks that fail here need a real model, which will report any true fault.
        with contextlib.suppress(PluginError, ValueError, TypeError), np.errstate(all="ignore"):
            mistake = next(_mistakes(_Experiment(facilities, time), name), None)
        if mistake is not None:
            raise mistake


def check_volume(name: str, dimension: str, time: Timeline) -> None:
    """Raise `ValueError` unless a quantity can go into a balance as it is."""
    if _is_suspect(dimension) and not np.allclose(_conversion(dimension, time), 1):
        raise ValueError(_complaint(name, dimension))


def _is_suspect(dimension: str) -> bool:
    return dimension.removesuffix("/step") not in (*_VOLUMES, "1")


def _conversion(dimension: str, time: Timeline) -> Any:
    """The volume in each step of one unit of a rate, or NaN for any other dimension."""
    rates = {"flow": time.volume(1.0), "volume/time": time.hours, "volume/year": time.year_share}
    return rates.get(dimension, math.nan)


def _complaint(name: str, dimension: str) -> str:
    advice = {
        "flow": "convert it with `site.time.volume`",
        "volume/time": "multiply it by `site.time.hours`",
        "volume/year": "multiply it by `site.time.year_share`",
    }.get(dimension, "convert it with a field that has the right dimension")
    return (
        f"a water balance takes the dimension volume/step, but {name!r} is declared as {dimension} "
        f"and goes into one unconverted; {advice}, or declare it as volume/step"
    )


def _mistakes(plain: "_Experiment", name: str) -> Iterator[PluginError]:
    moves = plain.moves(name)
    for source in list(plain.sources) if moves else ():
        if not _is_suspect(source.dimension):
            continue
        given = plain.factors(name, source)
        if _converts(given, source, plain.time):
            continue
        if source.dimension == "flow":
            bare = attrs.evolve(plain, shares=1.0).factors(name, source)
            rescaled = attrs.evolve(plain, shares=1.0, rescaled=True).factors(name, source)
            wrong = [
                _is_round(factor) and not _converts(bare, source, plain.time) for factor in bare
            ]
        else:
            bare = given
            rescaled = attrs.evolve(plain, shares=0.83, rescaled=True).factors(name, source)
            wrong = [math.isclose(factor, 1) for factor in bare]
        for move, is_wrong, one, other in zip(moves, wrong, bare, rescaled, strict=True):
            if is_wrong and math.isclose(one, other):
                cause = _complaint(source.name, source.dimension)
                yield failure(plain.facilities[name], move.hook, cause, move.place)


def _converts(factors: list[float], source: _Source, time: Timeline) -> bool:
    """Whether one of a source's factors is its conversion to a volume, written as a constant."""
    conversion = float(np.mean(_conversion(source.dimension, time)))
    return any(
        math.isclose(factor, conversion, rel_tol=1e-6 if math.isclose(factor, 1) else _NEAR)
        for factor in factors
    )


def _is_round(factor: float) -> bool:
    if not _LEAST_ROUND <= factor < math.inf:
        return False
    return math.isclose(factor, round(factor, 2)) or math.isclose(1 / factor, round(1 / factor))


class _Move(NamedTuple):
    volume: Floats
    hook: str
    place: str


@attrs.define
class _Experiment:
    """One run of some facilities' hooks on numbers."""

    facilities: Mapping[str, Facility]
    time: Timeline
    raised: _Source | None = None
    rescaled: bool = False  # time, and all that has a dimension
    shares: float | None = None  # in place of each field that is a plain number
    defined_as_in: "_Experiment | None" = attrs.field(init=False, default=None)
    sources: dict[_Source, None] = attrs.field(init=False, factory=dict)
    _sites: dict[str, "_Site"] = attrs.field(init=False, factory=dict)

    def moves(self, name: str) -> list[_Move]:
        return self.site(name).moves

    def factors(self, name: str, source: _Source) -> list[float]:
        """A source's factor in each of a facility's moves, without its sign. NaN if it varies."""
        higher = attrs.evolve(self, raised=source)
        if np.isnan(_conversion(source.dimension, self.time)).all():
            higher.defined_as_in = self
        factors = []
        for low, high in zip(self.moves(name), higher.moves(name), strict=True):
            slopes = np.abs(high.volume - low.volume) / _RISE
            slopes = slopes[slopes > 1e-9]  # it may count only in a season
            is_constant = len(slopes) and np.allclose(slopes, slopes[0], rtol=1e-9, atol=0)
            factors.append(float(slopes[0]) if is_constant else math.nan)
        return factors

    def site(self, name: str) -> "_Site":
        if name not in self._sites:
            site = self._sites[name] = _Site(self, self._restated(self.facilities[name], name))
            hooks = HookCaller([site.facility])
            for site.hook in ("add_variables", "add_flows"):
                hooks.call(site.hook, cast(Site, site))
        return self._sites[name]

    def steps(self) -> Timeline:
        if not self.rescaled:
            return self.time
        axis = self.time.axis
        axis = attrs.evolve(axis, periods=axis.periods._replace(step=axis.periods.step * _STRETCH))
        return attrs.evolve(self.time, axis=axis, hours=self.time.hours * _STRETCH)

    def value(self, source: _Source, usual: Any = 1.0) -> Any:
        """What a source is in this run."""
        if np.any(usual) and np.isfinite(usual).any():  # else the case has no use for it
            self.sources[source] = None
        return usual * self._scale(source) + (_RISE if source == self.raised else 0.0)

    def _scale(self, source: _Source) -> float:
        """Each source has its own factor, so that no ratio of two stays as it was."""
        return 1.1 + zlib.crc32(repr(source).encode()) / 2**33 if self.rescaled else 1.0

    def _restated(self, part: Any, owner: str) -> Any:
        changed: dict[str, Any] = {}
        for key, field in declared_fields(type(part)).items():
            value = getattr(part, key)
            source = _Source(owner, key, field.dimension, is_field=True)
            if field.parts and isinstance(value, tuple):
                changed[key] = tuple(self._restated(table, owner) for table in value)
            elif isinstance(value, Curve) and self.rescaled:
                changed[key] = _Scaled(value, self._scale(source), surveyed=value.surveyed)
            elif isinstance(value, Size):
                least, most = (self.value(source, end) for end in (value.min, value.max))
                changed[key] = attrs.evolve(value, min=least, max=most)
            elif field.dimension == "1" and isinstance(value, float | np.ndarray):
                changed[key] = value if self.shares is None else 0 * value + self.shares
            elif field.dimension and isinstance(value, float | np.ndarray):
                changed[key] = self.value(source, value)
            elif type(value) is int and self.shares not in (None, 1):
                changed[key] = value + 1
        return attrs.evolve(part, **changed)


@attrs.frozen
class _Scaled(Curve):
    original: Curve
    factor: float

    def __call__(self, x: Any) -> Any:
        return self.factor * self.original(x)


class _Site:
    """A site whose unknowns are the numbers of an experiment, and which notes what is moved."""

    def __init__(self, experiment: _Experiment, facility: Facility) -> None:
        self._experiment = experiment
        self.facility = facility
        self.time = experiment.steps()
        self.hook = ""
        self.moves: list[_Move] = []
        self._quantities: dict[str, Floats] = {}
        self.built = np.ones(len(self.time))
        self.outflow = self.release = self.least_inflow = self.outflow_of(facility.at)

    def _value(self, name: str, dimension: str, usual: Any = 1.0) -> Floats:
        dimension_words(dimension)
        source = _Source(self.facility.name, name, dimension)
        return np.asarray(self._experiment.value(source, usual) * self.built, dtype=float)

    def outflow_of(self, node: str) -> Floats:
        return self._value(f"the outflow of {node}", "volume/step", 7.0)

    def size(self, field: str) -> Floats:
        return self._value(field, declared_fields(type(self.facility))[field].dimension)

    def variable(self, name: str, dimension: str, **_: Any) -> Floats:
        return self._quantities.setdefault(name, self._value(name, dimension))

    def define(self, name: str, dimension: str, values: Any) -> Floats:
        source = _Source(self.facility.name, name, dimension)
        self._experiment.sources[source] = None
        if (unraised := self._experiment.defined_as_in) is not None:
            values = unraised.site(self.facility.name)[name]
        rise = _RISE if source == self._experiment.raised else 0.0
        return self._quantities.setdefault(name, np.asarray(values, float) * self.built + rise)

    def before(self, name: str) -> Floats:
        return 0.5 * self.built

    def __getitem__(self, name: str) -> Floats:
        return self._quantities[name]

    def of(self, facility: str) -> "_Site":
        with contextlib.suppress(PluginError):  # its fields can be read all the same
            self._experiment.site(facility)
        return self._experiment.site(facility)

    def follow(self, field: str, x: Any) -> Any:
        return getattr(self.facility, field)(x)

    def withdraw(self, volume: Any, node: str | None = None) -> None:
        frames = traceback.walk_stack(inspect.currentframe())
        in_hook = itertools.takewhile(lambda each: each[0].f_code is not _CALL, frames)
        place = place_in(in_hook, self.facility)
        self.moves.append(_Move(np.asarray(volume, float) * self.built, self.hook, place))

    def require(self, *_: Any, **__: Any) -> None:
        """Only the water matters here."""

    stock = variable
    supply = pass_through = withdraw
    require_unless = earn = pay = require
