"""Rules that run one reservoir toward a release or a storage."""

import math
from collections.abc import Iterator, Mapping
from typing import cast

import attrs
import numpy as np

from basinkit.plugin import (
    Facility,
    Rule,
    Series,
    Step,
    Store,
    Timeline,
    Turbine,
    Values,
    quantity,
    reference,
    series,
)

_ITERATIONS = 8  # to find a release, which depends on the head that it leaves


def release_for(site: Step, plant: str, energy: Values) -> Values:
    """The release with which a plant makes this energy, and all other requests are met.

    The flow depends on the head that the release leaves, so it is found by fixed-point iteration.
    `site` is the reservoir's.
    """
    there = site.of(plant)
    turbine = cast(Turbine, there.facility)
    flow = turbine.flow_for(there, energy)
    release = site.wanted({plant: flow})
    # Asking is slow, so within a round the release just changes by as much as the flow.
    for _ in range(1 if there.facility.at == site.facility.at else 2):
        others = release - flow
        for _ in range(_ITERATIONS):
            cast(Store, site.facility).hold(site, site.outflow, others + flow, math.inf)
            previous_flow, flow = flow, turbine.flow_for(there, energy)
            if flow is previous_flow or isinstance(flow, np.ndarray):  # the head is fixed
                return release
        release = site.wanted({plant: flow})
    return release


def _given_or_planned(site: Step, given: Values | None, name: str, field: str) -> Values:
    """What a rule's `field` gives, or if that is left out, the quantity `name` in the plan."""
    values = site.planned(name) if given is None else given
    if values is None:
        raise LookupError(f"{field} is missing; give it, or a plan to take it from")
    return values


@attrs.frozen(slots=False)
class TargetRule(Rule):
    """The base of the rules that meet a firm demand, for water or for energy."""

    reservoir: str = reference(Store, "The reservoir that it runs")
    release: Series | None = series(
        "volume/step", "The target; by default the plan's, or what is asked for", default=None
    )
    plant: str | None = reference(Turbine, "The plant that makes `energy`", default=None)
    energy: Series | None = series("energy/step", "A target in place of `release`", default=None)

    def governs(self) -> tuple[str, ...]:
        return (self.reservoir,)

    def target(self, site: Step) -> Values:
        """The release that meets the demand in this step."""
        if self.plant is not None:
            energy = _given_or_planned(site.of(self.plant), self.energy, "energy", "energy")
            return release_for(site, self.plant, energy)
        given = site.planned("release") if self.release is None else self.release
        return site.wanted() if given is None else given

    def settle(self, site: Step) -> None:
        if self.plant is not None and self.energy is not None:
            site.measure("firm energy", "energy/step", site.of(self.plant)["energy"], self.energy)

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        if self.energy is not None and self.plant is None:
            yield "plant", "is missing, and energy needs it"
        if self.release is not None and self.plant is not None:
            yield "release", "give either a release, or a plant and its energy"


@attrs.frozen
class Standard(TargetRule):
    """Release the target if the water is there, all there is if not, and spill when full."""

    type_name = "standard"

    def decide(self, site: Step) -> None:
        site.set_aim("release", self.target(site))


@attrs.frozen
class GuideCurve(TargetRule):
    """Meet the target above the curve, and let go the surplus. Below the curve, curtail.

    release = the water above the curve, but at least (1 - curtailment) x target, and at most
    the greater of the target and max_release
    """

    type_name = "guide_curve"

    storage: Series | None = series(
        "volume", "The curve, at the end of each step; by default the plan's", default=None
    )
    curtailment: float = quantity(
        "1", "Share of the target that is given up below the curve", default=0, at_most=1
    )
    max_release: Series = series(
        "volume/step",
        "Most that a surplus raises the release to; never more than `plant` can use",
        default=math.inf,
    )

    def decide(self, site: Step) -> None:
        curve = _given_or_planned(site, self.storage, "storage", "storage")
        target = self.target(site)
        most = self.max_release
        if self.plant is not None:
            most = np.fmin(most, release_for(site, self.plant, math.inf))
        above_curve = cast(Store, site.facility).hold(site, site.outflow, 0.0, curve)
        least = (1 - self.curtailment) * target
        site.set_aim("release", np.clip(above_curve, least, np.fmax(target, most)))
        site.set_aim("target", target)


@attrs.frozen
class FinalStorage(Rule):
    """Steer toward a storage at the end of each step: let go all above it, and nothing below."""

    type_name = "final_storage"

    reservoir: str = reference(Store, "The reservoir that it runs")
    storage: Series | None = series("volume", "The target; by default the plan's", default=None)
    min_release: Series = series("volume/step", "Let go even below the target", default=0)

    def governs(self) -> tuple[str, ...]:
        return (self.reservoir,)

    def decide(self, site: Step) -> None:
        site.set_aim("storage", _given_or_planned(site, self.storage, "storage", "storage"))
        site.set_aim("release", self.min_release)


@attrs.frozen
class SpecifiedRelease(Rule):
    """A given pattern for what a reservoir lets go, or for what a plant, user or canal takes."""

    type_name = "specified_release"

    facility: str = reference(object, "The facility that it runs")
    release: Series | None = series("volume/step", "By default the plan's", default=None)

    def governs(self) -> tuple[str, ...]:
        return (self.facility,)

    def decide(self, site: Step) -> None:
        name = "release" if isinstance(site.facility, Store) else "flow"
        site.set_aim("release", _given_or_planned(site, self.release, name, "release"))
