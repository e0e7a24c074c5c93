"""The base class of every operating rule."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar

import attrs

from basinkit.fields.timeline import Timeline
from basinkit.plugin.facility import Facility

if TYPE_CHECKING:
    from basinkit.plugin.simulation_protocols import Step


@attrs.frozen(eq=False)
class Rule:
    """An operating rule: how facilities are run when nobody knows the coming flows.

    A simulation follows it, and the optimiser ignores it. A subclass is a frozen attrs class that
    declares its fields with the field helpers, and has the methods `governs` and `decide`.

    Attributes:
        type_name: The `type` that a case gives. Every subclass sets it.
        name: Its key in the case.

    Example:
        In each step this rule releases half of what the reservoir holds, which is 8 MCM at first.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Rule, Store, reference
        >>> @attrs.frozen
        ... class Halving(Rule):
        ...     type_name = "halving"
        ...     reservoir = reference(Store, "The reservoir that it runs")
        ...     def governs(self):
        ...         return (self.reservoir,)
        ...     def decide(self, site):
        ...         site.set_aim("release", site.facility.held(site) / 2)
        >>> dam = {"type": "reservoir", "at": "river", "capacity": 8, "initial": 8}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 3},
        ...     "nodes": {"river": {"inflow": 0}},
        ...     "facilities": {"dam": dam},
        ...     "rules": {"save": {"type": Halving, "reservoir": "dam"}},
        ... })
        >>> basinkit.simulate(case).series["river.outflow [MCM/step]"].round(6).tolist()
        [4.0, 2.0, 1.0]
    """

    type_name: ClassVar[str]

    name: str

    def governs(self) -> tuple[str, ...]:
        """The names of the facilities that it runs. No facility can have two rules."""
        raise NotImplementedError

    def decide(self, site: "Step") -> None:
        """Set its facilities' aims for one step, with `site.set_aim`.

        Args:
            site: That of the first of its facilities to take its turn. `site.of` gives the others.
        """
        raise NotImplementedError

    def add_goals(self, site: "Step") -> None:
        """Optional: tell the allocation what must hold, as a facility's hook of this name does.

        Args:
            site: That of the first facility in `governs`. `site.of` gives the others.
        """

    def settle(self, site: "Step") -> None:
        """Optional, after the run: report how well it did, with `site.measure`.

        Args:
            site: That of the first facility in `governs`. Its values are numbers for the whole run.
        """

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        """Find contradictions between fields that are each valid alone, as a case is read.

        Args:
            time: The case's time steps.
            others: The case's facilities by name, less any that could not be read.

        Yields:
            The field at fault and the cause, such as ("min", "is above max"). They are reported
            with the case's other faults, in one `InputError`.
        """
        yield from ()
