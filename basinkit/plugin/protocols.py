"""What a facility sees of the model, and of other facilities."""

import math
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias, runtime_checkable

from basinkit.fields.timeline import Timeline
from basinkit.plugin.facility import Facility

Values: TypeAlias = Any
"""An array with an entry for each step, or one entry for all: numbers or Pyomo expressions."""


class Site(Protocol):
    """One facility's view of the shared model, which basinkit passes to each of its hooks.

    All values are in internal units: volumes in MCM, energy in MWh, money in the case's currency,
    and the rest as `quantity` lists them. They have an entry for each step, or one for all.
    The same hook is run on the model's expressions and on numbers, so it may do arithmetic on
    values from the site, but must not branch on them.

    Example:
        An invented bottling plant earns 2 for each MCM, and can take 4 MCM in a step. The river
        brings 3 and then 5, so it takes 3 + 4.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, hookimpl
        >>> @attrs.frozen
        ... class Bottler(Facility):
        ...     type_name = "bottler"
        ...     @hookimpl
        ...     def add_variables(self, site):
        ...         site.variable("intake", "volume/step")
        ...     @hookimpl
        ...     def add_flows(self, site):
        ...         site.withdraw(site["intake"])
        ...     @hookimpl
        ...     def add_constraints(self, site):
        ...         site.require("pump", "volume/step", site["intake"], at_most=4)
        ...     @hookimpl
        ...     def add_objective_terms(self, site):
        ...         site.earn("sales", 2 * site["intake"])
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": [3, 5]}},
        ...     "facilities": {"plant": {"type": Bottler, "at": "river"}},
        ... })
        >>> round(basinkit.solve(case).net_benefit, 6)
        14.0
    """

    @property
    def facility(self) -> Facility:
        """The facility that this site belongs to."""

    @property
    def time(self) -> Timeline:
        """The time steps."""

    @property
    def outflow(self) -> Values:
        """The MCM that leave the facility's node down the river in each step."""

    @property
    def release(self) -> Values:
        """The MCM that a store here lets go in each step. Read it from `add_constraints` on.

        It is the node's outflow, plus what other facilities withdraw there.
        """

    @property
    def withdrawn(self) -> Values:
        """The MCM that it withdraws at its own node. Read it from `add_constraints` on."""

    @property
    def least_inflow(self) -> Values:
        """The MCM that are sure to reach it, whatever is done upstream. These are numbers."""

    @property
    def built(self) -> Values:
        """1 in each step in which the facility exists, and 0 where it is not built."""

    @property
    def block(self) -> Any:
        """The facility's own Pyomo block. A type that uses it cannot be simulated."""

    def outflow_of(self, node: str) -> Values:
        """The MCM that leave any node down the river in each step.

        Args:
            node: The node's name.
        """

    def __getitem__(self, name: str) -> Values:
        """A variable or defined quantity. For a stock, its value at the end of each step.

        Args:
            name: As given to `variable`, `stock` or `define`.
        """

    def before(self, name: str) -> Values:
        """A stock at the start of each step, in its internal unit.

        Args:
            name: As given to `stock`.
        """

    def size(self, field: str) -> Values:
        """The usable size in each step: zero until built, and less during ramp-up.

        Args:
            field: The name of a `size` field that is not None.

        Returns:
            The size, in the internal unit of the field's dimension.
        """

    def of(self, facility: str) -> "Site":
        """The site of another facility, to read from.

        Args:
            facility: Its name, as a `reference` field holds it.
        """

    def variable(
        self,
        name: str,
        dimension: str,
        *,
        lower: Values = 0.0,
        upper: Values = math.inf,
        per: str = "step",
        integer: bool = False,
    ) -> Values:
        """Add a decision variable.

        Args:
            name: What it is called in `site[name]`. It appears in the results unless this begins
                with an underscore.
            dimension: What it measures, as for a field, such as "volume/step" (MCM in each step).
            lower, upper: Its bounds, in internal units. They must be numbers.
            per: Whether there is one variable for each "step", each "year" or the "horizon".
            integer: Whether it must be a whole number. With `upper=1` it is a binary variable.

        Returns:
            Its value in each step. That of a year is repeated for each of the year's steps.
        """

    def stock(
        self,
        name: str,
        dimension: str,
        *,
        capacity: Values,
        initial: float | str = "cyclic",
        natural: bool = False,
    ) -> Values:
        """Add a state variable, such as storage, that is carried from each step to the next.

        It moves no water until its gain, `site[name] - site.before(name)`, is withdrawn.

        Args:
            name: What it is called in `site[name]`. It appears in the results unless this begins
                with an underscore.
            dimension: What it measures, as for a field, such as "volume" (MCM).
            capacity: The most that it can hold, in internal units. The least is zero.
            initial: Its value at the start, in internal units; or "cyclic" for the same as at
                the end; or "free" for the optimiser to choose.
            natural: Whether it has that start even if the facility is not built, as a lake does.
                Otherwise an unbuilt facility starts with nothing.

        Returns:
            Its value at the end of each step.
        """

    def define(self, name: str, dimension: str, values: Values) -> Values:
        """Name a quantity that is derived from others.

        Args:
            name: What it is called in `site[name]`. It appears in the results unless this begins
                with an underscore.
            dimension: What it measures, as for a field, such as "volume/step" (MCM in each step).
            values: The quantity, in internal units.

        Returns:
            The same values.
        """

    def follow(self, field: str, x: Values) -> Values:
        """Read a curve where `check` cannot know the range of x beforehand.

        A plan that passes the curve's last point is refused, and a simulation notes it.

        Args:
            field: The name of a `curve` field.
            x: The argument in each step, in internal units.

        Returns:
            The curve's value in each step, in internal units.
        """

    def withdraw(self, volume: Values, node: str | None = None) -> None:
        """Take water from a node's balance. A negative volume gives water to it.

        Args:
            volume: The MCM in each step.
            node: The node's name; by default the facility's own.
        """

    def supply(self, volume: Values, node: str | None = None) -> None:
        """Give water to a node's balance.

        Args:
            volume: The MCM in each step.
            node: The node's name; by default the facility's own.
        """

    def pass_through(self, volume: Values) -> None:
        """Use part of the node's outflow and return it, as a turbine does.

        Args:
            volume: The MCM in each step. No two facilities use the same water.
        """

    def require(
        self,
        name: str,
        dimension: str,
        values: Values,
        *,
        at_least: Values = None,
        at_most: Values = None,
        equal_to: Values = None,
        where: Values = True,
    ) -> None:
        """Add a constraint. Give at least one of `at_least`, `at_most` and `equal_to`.

        Args:
            name: What it is called when a case is infeasible. It is given a marginal value
                unless this begins with an underscore.
            dimension: What it measures, as for a field, such as "volume/step" (MCM in each step).
            values: What is limited, in internal units.
            at_least, at_most, equal_to: The bounds, in the same units. An infinite one is no limit.
            where: True or false for each step, by whether it holds there. Not step numbers.
        """

    def require_unless(
        self,
        name: str,
        dimension: str,
        values: Values,
        *,
        unless: Sequence[Values],
        at_least: Values = None,
        at_most: Values = None,
        where: Values = True,
        note: str = "",
    ) -> None:
        """Add a constraint that is waived in any step in which all of `unless` are at most zero.

        Dead storage is one: a lake may be below it, but only while it releases nothing.

        Args:
            name: What it is called, as for `require`.
            dimension: What it measures, as for a field, such as "volume/step" (MCM in each step).
            values: What is limited, in internal units.
            unless: One or more volumes, each in MCM in each step.
            at_least, at_most: The bounds, in the units of `values`. Give at least one.
            where: True for the steps in which it holds. Each makes the model harder, so keep to
                those that need it.
            note: If it is waived, the results say "FACILITY `note` in steps ...".
        """

    def earn(self, kind: str, money: Values) -> None:
        """Book a benefit in each step.

        Args:
            kind: Its label in the ledger, such as "energy".
            money: The amount in each step, in the case's currency and before any discounting.
        """

    def pay(self, kind: str, money: Values) -> None:
        """Book a cost in each step.

        Args:
            kind: Its label in the ledger, such as "pumping".
            money: The amount in each step, in the case's currency and before any discounting.
        """

    def set(self, name: str, values: Values) -> None:
        """Give a variable its value. It is not for the four `add_` hooks, which build the model.

        Args:
            name: As given to `variable`, or in a simulation to `stock` too.
            values: Its value in each step, in internal units.
        """


@runtime_checkable
class WaterLevel(Protocol):
    """A facility that holds water at a level, which can give a power plant its head.

    A type with these methods can be a hydropower plant's `reservoir`. It need not subclass this.

    Example:
        A weir holds the river at 110 m, so a plant with its tailwater at 100 m has 10 m of head.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, quantity
        >>> @attrs.frozen
        ... class Weir(Facility):
        ...     type_name = "weir"
        ...     crest = quantity("length", "Level of the crest")
        ...     def water_level(self, site):
        ...         return self.crest
        ...     def highest_level(self):
        ...         return self.crest
        >>> weir = {"type": Weir, "at": "river", "crest": 110}
        >>> plant = {"type": "hydropower", "at": "river", "capacity": 1, "efficiency": 0.8}
        >>> plant |= {"price": 50, "reservoir": "weir", "tailwater": 100}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"weir": weir, "plant": plant},
        ... })
        >>> basinkit.solve(case).series["plant.head [m]"].round(6).tolist()
        [10.0]
    """

    def water_level(self, site: Site) -> Values:
        """The level in each step, in m. It is asked for from `add_flows` on.

        Args:
            site: The site of this facility, not that of the one that asks.
        """

    def highest_level(self) -> float | None:
        """The highest level that it could reach, in m, or None if the case gives it no level."""


@runtime_checkable
class PowerSource(Protocol):
    """A facility that can serve a power system's load.

    A type with these methods can be among a power system's `plants`. It need not subclass this.

    Example:
        A steady 2 MW for a year of 8,766 h saves fuel at an invented 10 for each MWh.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, series
        >>> @attrs.frozen
        ... class Wind(Facility):
        ...     type_name = "wind"
        ...     power = series("power", "Mean output")
        ...     def generation(self, site):
        ...         return self.power * site.time.hours
        ...     def peak_power(self, site):
        ...         return self.power
        ...     def can_peak(self):
        ...         return False
        >>> wind = {"type": Wind, "at": "river", "power": 2}
        >>> grid = {"type": "power_system", "at": "river", "plants": ["wind"]}
        >>> grid |= {"load": 5, "fuel_cost": 10}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"wind": wind, "grid": grid},
        ... })
        >>> round(basinkit.solve(case).net_benefit)
        175320
    """

    def generation(self, site: Site) -> Values:
        """The energy that it makes in each step, in MWh. It is asked for after `add_flows`.

        Args:
            site: The site of this facility, not that of the one that asks.
        """

    def peak_power(self, site: Site) -> Values:
        """The most power that it can give at a time of the system's choosing, in MW.

        Args:
            site: The site of this facility, not that of the one that asks.
        """

    def can_peak(self) -> bool:
        """Whether it can move its energy within a step. If not, it runs evenly."""


@runtime_checkable
class FloodStorage(Protocol):
    """A facility that keeps room empty for floods.

    A type with this method can be in a flood risk's `storage`. It need not subclass this.

    Example:
        >>> import attrs
        >>> from basinkit.plugin import Facility, FloodStorage, size
        >>> @attrs.frozen
        ... class Polder(Facility):
        ...     type_name = "polder"
        ...     capacity = size("volume", "What it can take in a flood")
        ...     def flood_room(self, site):
        ...         return site.size("capacity")
        >>> issubclass(Polder, FloodStorage), issubclass(Facility, FloodStorage)
        (True, False)
    """

    def flood_room(self, site: Site) -> Values:
        """The volume that it keeps empty, in MCM.

        Args:
            site: The site of this facility, not that of the one that asks.
        """
