"""A hydropower plant: its equations, its limits, and how it is run."""

import math
from collections.abc import Iterator, Mapping
from typing import cast

import attrs
import numpy as np

from basinkit.facilities._shared.dam import NEARLY, Dam
from basinkit.plugin import (
    MWH_PER_MCM_METRE,
    Curve,
    Facility,
    Series,
    Site,
    Size,
    Step,
    Timeline,
    Values,
    WaterLevel,
    curve,
    flag,
    hookimpl,
    node,
    quantity,
    reference,
    series,
    size,
)

_ITERATIONS = 8  # to find a flow whose head loss and efficiency depend on that flow


@attrs.frozen
class Hydropower(Facility):
    """A power plant on its node's outflow, or on a tunnel or aqueduct that leads to another node.

    energy = density x g x efficiency x head x turbine flow <= capacity x hours
    head = gross head - tailwater rise(river flow below) - head loss(turbine flow)
    gross head = the reservoir's level - tailwater, or a given head, or a design head

    Example:
        An invented run-of-river plant. An MCM that falls a metre gives 2.725 MWh, so 10 MCM make
        2.725 x 0.8 x 100 m x 10 = 2,180 MWh.

        >>> import basinkit
        >>> plant = {"type": "hydropower", "at": "river", "capacity": "1 MW", "head": "100 m"}
        >>> plant |= {"efficiency": 0.8, "price": 50}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 10}},
        ...     "facilities": {"plant": plant},
        ... })
        >>> plan = basinkit.solve(case)
        >>> plan.series["plant.energy [MWh]"].round(6).tolist()
        [2180.0]
    """

    type_name = "hydropower"
    default_purpose = "hydropower"

    capacity: Size = size("power", "Installed power")
    price: Series = series("money/energy", "What its energy earns", at_least=-math.inf)
    efficiency: float = quantity("1", "From water to wire", positive=True, at_most=1)
    head: Series | None = series(
        "length", "A gross head that storage does not change", default=None
    )
    reservoir: str | None = reference(
        WaterLevel, "What sets its upper level", default=None, above=True
    )
    tailwater: Series | None = series(
        "length",
        "Level below the plant at no flow, with `reservoir`",
        default=None,
        at_least=-math.inf,
    )
    design_head: Size | None = size(
        "length", "A gross head that is a decision", default=None, ramps=False
    )
    intake_depth: float = quantity(
        "length", "How far the reservoir may fall below tailwater + design head", default=0
    )
    tailwater_rise: Curve | None = curve("flow", "length", "With the river's flow", default=None)
    head_loss: Curve | None = curve("flow", "length", "With the turbine flow", default=None)
    efficiency_curve: Curve | None = curve(
        "flow", "1", "A factor on the efficiency, with the turbine flow", default=None
    )
    to: str | None = node("Where a tunnel or aqueduct returns the water", default=None, below=True)
    max_flow: Series = series("volume/step", "Most that the turbines take", default=math.inf)
    min_flow: Series = series("volume/step", "Least that they take when running", default=0)
    min_energy: Series = series("energy/step", "Least that it must make, if built", default=0)
    tariff: Curve | None = curve(
        "1", "1", "A factor on the price, with energy as a share of the most possible", default=None
    )
    spillway: bool = flag("Whether water can pass without making power", default=True)
    max_head_ratio: float | None = quantity(
        "1", "Highest head over lowest, across the horizon", default=None, at_least=1
    )
    peaking: bool = flag("Whether a power system may move its energy within a step", default=True)

    # Head, power and energy. `flow` is the volume through the turbines in a step, in MCM.

    def _energy(self, site: Site, flow: Values, head: Values) -> Values:
        """The MWh made in a step, by power = density x g x efficiency x head x flow rate."""
        return self._energy_per_volume(site, flow, head) * flow

    def _energy_per_volume(self, site: Site, flow: Values, head: Values) -> Values:
        """density x g x efficiency x head, in MWh for each MCM."""
        rate = MWH_PER_MCM_METRE * self.efficiency * head
        if self.efficiency_curve is not None:
            rate = rate * self.efficiency_curve(site.time.flow(flow))
        return rate

    def _full_load_energy(self, site: Site) -> Values:
        """The MWh of a whole step at the installed power."""
        return site.size("capacity") * site.time.hours

    def _net_head(self, site: Site, flow: Values) -> Values:
        """The gross head less the tailwater's rise and the head loss, in m."""
        head = self._gross_head(site)
        if self.tailwater_rise is not None:
            river = site.outflow if self.to is None else site.outflow_of(self.to)
            head = head - site.follow("tailwater_rise", site.time.flow(river))
        if self.head_loss is not None:
            head = head - self.head_loss(site.time.flow(flow))
        return head

    def _gross_head(self, site: Site) -> Values:
        if self.design_head is not None:
            return site.size("design_head")
        if self.reservoir is not None:
            return self._reservoir_head(site)
        return self.head

    def _reservoir_head(self, site: Site) -> Values:
        """The reservoir's level above the tailwater. An unbuilt reservoir gives none."""
        upper = site.of(cast(str, self.reservoir))
        level = cast(WaterLevel, upper.facility).water_level(upper)
        return (level - self.tailwater) * upper.built

    # The model.

    @hookimpl
    def add_variables(self, site: Site) -> None:
        if self.spillway:
            site.variable("flow", "volume/step")
        if self.min_flow.any():
            site.variable("_running", "1", upper=1, integer=True)
        if self._load_factor_is_variable:
            site.variable("_load", "1", upper=1)
        if self.max_head_ratio is not None:
            site.variable("head_floor", "length", per="horizon")

    @hookimpl
    def add_flows(self, site: Site) -> None:
        if not self.spillway:
            site.define("flow", "volume/step", site.outflow * site.built)
        flow = site["flow"]
        if self.to is None:
            site.pass_through(flow)
            site.define("spill", "volume/step", site.outflow - flow)
        else:
            site.withdraw(flow)
            site.supply(flow, self.to)
        head = site.define("head", "length", self._net_head(site, flow))
        site.define("energy", "energy/step", self._energy(site, flow, head))

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        self._limit_flow_and_energy(site)
        self._limit_head(site)
        if self._load_factor_is_variable:
            at_load = site["_load"] * self._full_load_energy(site)
            site.require("_load", "energy/step", site["energy"], equal_to=at_load)

    def _limit_flow_and_energy(self, site: Site) -> None:
        flow = site["flow"]
        energy = site["energy"]
        site.require("capacity", "energy/step", energy, at_most=self._full_load_energy(site))
        site.require("max_flow", "volume/step", flow, at_most=self.max_flow)
        if self.min_energy.any():
            firm = self.min_energy * site.built
            asked = self.min_energy > 0
            site.require("min_energy", "energy/step", energy, at_least=firm, where=asked)
        if self.min_flow.any():
            running = site["_running"]  # a binary variable
            site.require("min_flow", "volume/step", flow, at_least=self.min_flow * running)
            site.require("_running", "volume/step", flow, at_most=self.max_flow * running)

    def _limit_head(self, site: Site) -> None:
        """The limits that depend on the head, and on the reservoir that gives it."""
        flow = site["flow"]
        upper = None if self.reservoir is None else site.of(self.reservoir)
        reservoir_built = 1.0 if upper is None else upper.built
        both_built = site.built * reservoir_built
        if self.to is not None and self.head is None:
            # With no head it makes no energy, so its capacity alone would leave a free bypass.
            site.require("_built", "volume/step", flow * (1 - both_built), at_most=0)
        if self.max_head_ratio is not None:
            head = site["head"] * both_built
            floor = site["head_floor"]
            site.require("_max_head_ratio", "length", head, at_least=floor * both_built)
            site.require("max_head_ratio", "length", head, at_most=self.max_head_ratio * floor)
        if upper is None:
            return
        if self.design_head is not None:
            intake = site.size("design_head") - self.intake_depth * both_built
            level = self._reservoir_head(site) * site.built
            site.require("intake_depth", "length", level, at_least=intake)
        if isinstance(upper.facility, Dam):
            upper.facility.limit_intake(upper, site, flow)

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        price = self.price
        if self.tariff is not None:
            price = price * self.tariff(self._load_factor(site))
        site.earn("energy", price * site["energy"])

    def _load_factor(self, site: Site) -> Values:
        if self._load_factor_is_variable:
            return site["_load"]
        return site["energy"] / self._full_load_energy(site)

    @property
    def _load_factor_is_variable(self) -> bool:
        """A tariff needs energy over capacity, which is a variable if the capacity may be zero."""
        return self.tariff is not None and not (self.capacity.exists and self.capacity.max > 0)

    # As a `PowerSource`, for a power system.

    def generation(self, site: Site) -> Values:
        return site["energy"]

    def peak_power(self, site: Site) -> Values:
        return site.size("capacity")

    def can_peak(self) -> bool:
        return self.peaking

    # Starting values and simulation.

    @hookimpl
    def guess_start(self, site: Site) -> None:
        if self.max_head_ratio is not None:
            site.set("head_floor", np.max(self._gross_head(site)) / self.max_head_ratio)

    @hookimpl
    def operate(self, site: Site) -> None:
        """Take as much of the outflow as the plant can, unless the price is negative."""
        if not self.spillway:
            return  # its flow is the node's outflow, and no decision
        offered = np.fmin(site.outflow, self.max_flow) * (self.price >= 0)
        flow = self._flow_within(site, offered, self._full_load_energy(site), first_guess=offered)
        if self.min_flow.any():
            site.set("_running", 1.0 * (flow >= self.min_flow))
            flow = flow * site["_running"]
        site.set("flow", flow)
        if self._load_factor_is_variable:
            self._set_load_factor(site, self._energy(site, flow, self._net_head(site, flow)))

    @hookimpl
    def request(self, site: Step) -> None:
        """Ask for the release that its rule has set, or else for the flow it is committed to."""
        release = site.aim("release")
        if release is None:
            site.ask(self._committed_flow(site))
        else:
            site.ask(np.fmin(release, self.flow_for(site, math.inf)))

    @hookimpl
    def add_goals(self, site: Step) -> None:
        if self.min_energy.any():
            firm = np.fmin(self.flow_for(site, self.min_energy), site.aim("release", math.inf))
            site.want(site.outflow if self.to is None else site["flow"], at_least=firm, limit=True)
        site.earn("energy", self.price * site["energy"])

    @hookimpl
    def simulate(self, site: Step) -> None:
        """Take all it can, unless that costs money or the plan chose to leave water unused."""
        most = np.where(self._is_worth_running(), math.inf, 0.0)
        if self.spillway and site.planned("flow") is not None:
            most = np.where(self._plan_left_water_unused(site), 0.0, most)
        most = site.aim("release", np.fmax(most, self._committed_flow(site)))
        offered = np.fmin(site.outflow, most) * self._intake_is_submerged(site)
        flow = self._usable_flow(site, offered)
        if self.min_flow.any():
            site.set("_running", 1.0 * (flow > 0))
        site.set("flow", flow)

    @hookimpl
    def settle(self, site: Step) -> None:
        """Work out the energy and the spill of the finished run, and measure their reliability."""
        # The tailwater below a tunnel is known only once the step is over.
        site.set("energy", np.clip(site["energy"], 0, self._full_load_energy(site)))
        if self._load_factor_is_variable:
            self._set_load_factor(site, site["energy"])
        if self.to is not None:
            site.define("spill", "volume/step", np.maximum(site.outflow - site.reserved, 0))
        if not self.spillway:
            site.require("no spillway", "volume/step", site["spill"] * site.built, at_most=0)
        if self.max_head_ratio is not None:
            site.set("head_floor", np.max(site["head"]) / self.max_head_ratio)
        site.measure("min_energy", "energy/step", site["energy"], self.min_energy * site.built)
        planned = site.planned("energy")
        if planned is not None:
            site.measure("planned energy", "energy/step", site["energy"], planned)

    # As a `Turbine`, for the operating rules.

    def flow_for(self, site: Step, energy: Values) -> Values:
        """The flow that makes this energy, or as much of it as the plant can."""
        possible = np.fmin(energy, self._full_load_energy(site))
        first_guess = np.where(np.isinf(self.max_flow), 0.0, self.max_flow)
        flow = self._flow_within(site, self.max_flow, possible, first_guess)
        return np.fmax(flow, self.min_flow * (flow > 0))

    def energy_from(self, site: Step, volume: Values) -> Values:
        """The energy that the plant makes with this volume on offer."""
        flow = self._usable_flow(site, volume * self._is_worth_running())
        return self._energy(site, flow, self._net_head(site, flow))

    def energy_price(self) -> Values:
        return self.price

    def _is_worth_running(self) -> Values:
        """True unless the price is negative. A plant with no spillway has to run even then."""
        return (self.price >= 0) | (not self.spillway)

    def _plan_left_water_unused(self, site: Step) -> Values:
        """True where the plan let water go past the plant, though it had room for more."""
        flow: Values = site.planned("flow")
        outflow: Values = site.planned("outflow")
        # What a tunnel takes is no part of its node's outflow.
        unused = outflow - (flow if self.to is None else site.reserved)
        below_full_load = site.planned("energy") < NEARLY * self._full_load_energy(site)
        below_max_flow = flow < NEARLY * self.max_flow
        return below_full_load & below_max_flow & (unused > 1e-6 * outflow)

    def _intake_is_submerged(self, site: Step) -> Values:
        """1 if the plant can draw on its reservoir in this step, and otherwise 0."""
        if self.reservoir is None:
            return 1.0
        upper = site.of(self.reservoir)
        if not isinstance(upper.facility, Dam):
            return 1.0
        return upper.facility.covers_intakes(upper)

    def _committed_flow(self, site: Step) -> Values:
        """The plan's flow, or with no plan the flow that makes `min_energy`."""
        planned = site.planned("flow")
        if planned is not None:
            return planned
        return self.flow_for(site, self.min_energy) if self.min_energy.any() else 0.0

    def _usable_flow(self, site: Site, offered: Values) -> Values:
        """As much of the offered volume as the turbines can take. Below `min_flow` that is none."""
        most = np.fmin(offered, self.max_flow)
        flow = self._flow_within(site, most, self._full_load_energy(site), first_guess=most)
        if not self.min_flow.any():
            return flow
        return flow * (flow >= NEARLY * self.min_flow)

    def _flow_within(
        self, site: Site, offered: Values, energy: Values, first_guess: Values
    ) -> Values:
        """As much of the offered volume as makes at most this energy, by fixed-point iteration."""
        depends_on_flow = self.head_loss is not None or self.efficiency_curve is not None
        flow = first_guess
        for _ in range(_ITERATIONS if depends_on_flow else 1):
            rate = self._energy_per_volume(site, flow, self._net_head(site, flow))
            flow = np.fmin(offered, energy / np.fmax(rate, 1e-9)) * (rate > 0)
        return flow

    def _set_load_factor(self, site: Site, energy: Values) -> None:
        full_load = np.fmax(self._full_load_energy(site), 1e-12)  # an unbuilt plant has none
        site.set("_load", np.clip(energy / full_load, 0, 1))

    # Checks of the input.

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from self._check_head(others)
        if self.to is not None and not self.spillway:
            yield "spillway", "cannot be false with `to`: what it does not take stays in the river"
        if self.min_flow.any() and not np.isfinite(self.max_flow).all():
            yield "max_flow", "is missing, and min_flow needs it"
        crossed = self.min_flow > self.max_flow
        if crossed.any():
            yield "min_flow", f"is above max_flow in {time.name_steps(crossed)}"
        over = self.min_energy > self.capacity.max * time.hours
        if over.any():
            yield "min_energy", f"is more than the capacity can make in {time.name_steps(over)}"
        yield from self._check_curves(float(time.flow(self.max_flow).max()))

    def _check_head(self, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        has_given_head = self.head is not None
        has_other_head = self.reservoir is not None or self.design_head is not None
        if has_given_head == has_other_head:
            yield "head", "give either a head, or a design_head, or a reservoir and its tailwater"
            return
        if self.reservoir is None:
            if self.tailwater is not None:
                yield "tailwater", "goes with a reservoir; a given head is measured from it already"
            return
        if self.tailwater is None:
            yield "tailwater", "is missing; write 0 if the reservoir's level curve is the head"
            return
        upper = others.get(self.reservoir)
        if not isinstance(upper, WaterLevel):
            return  # it could not be read, and has its own fault
        highest = upper.highest_level()
        if highest is None:
            yield "reservoir", f"{self.reservoir!r} has no level curve"
        elif (self.tailwater > highest).all():
            yield "tailwater", f"is above the highest level of {self.reservoir!r}"

    def _check_curves(self, max_flow: float) -> Iterator[tuple[str, str]]:
        """`max_flow` is the greatest of any step, in m3/s."""
        finite_max_flow = min(max_flow, 1e18)
        for field in ("head_loss", "efficiency_curve"):
            shape = getattr(self, field)
            if shape is not None and not shape.covers(shape.surveyed[0], finite_max_flow):
                yield field, "its points must reach max_flow, and max_flow must be given"
        if self.efficiency_curve is not None:
            if math.isinf(max_flow):
                yield "max_flow", "is missing, and efficiency_curve needs it"
            elif self.efficiency * self.efficiency_curve(np.linspace(0, max_flow, 101)).max() > 1:
                yield "efficiency_curve", "makes the efficiency more than 1 at some flow"
        if self.tariff is not None and not self.tariff.covers(0, 1):
            yield "tariff", "its points must cover shares from 0 to 1"
