"""Wells in an aquifer that is in contact with a stream."""

import attrs
import numpy as np

from basinkit.plugin import (
    Facility,
    Series,
    Site,
    Size,
    Step,
    Timeline,
    Values,
    choice,
    hookimpl,
    quantity,
    series,
    size,
)


@attrs.frozen
class Aquifer(Facility):
    """Wells that deliver to their node. The stream there repays what they draw, with a lag.

    drawn = usable storage - storage;  d(drawn)/dt = pumping rate - drawn / response time
    depletion = pumped - the rise in drawn
    Pumping is even within a step, and the equation is integrated exactly over it.
    """

    type_name = "aquifer"
    default_purpose = "water supply"

    wells: Size = size("flow", "The most that the wells pump")
    usable_storage: float = quantity(
        "volume", "The most that may be drawn from the undisturbed aquifer", positive=True
    )
    response_time: float = quantity(
        "time", "In which the stream repays 63% of what is drawn", positive=True
    )
    pumping_cost: Series = series("money/volume", "For each unit pumped", default=0)
    initial: str = choice(
        ("cyclic", "full"), "Storage at the start: as at the end, or undisturbed", default="cyclic"
    )

    @hookimpl
    def add_variables(self, site: Site) -> None:
        full = self.usable_storage
        initial = full if self.initial == "full" else "cyclic"
        site.stock("storage", "volume", capacity=full, initial=initial, natural=True)
        site.variable("pumped", "volume/step")

    @hookimpl
    def add_flows(self, site: Site) -> None:
        gain = site["storage"] - site.before("storage")
        site.withdraw(gain)
        site.define("depletion", "volume/step", site["pumped"] + gain)

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        pumped, time = site["pumped"], site.time
        site.require("wells", "volume/step", pumped, at_most=time.volume(site.size("wells")))
        owed = self._owed(site) + (1 - self._from_storage(time)) * pumped
        site.require("_stream depletion", "volume/step", site["depletion"], equal_to=owed)

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        site.pay("pumping", self.pumping_cost * site["pumped"])

    @hookimpl
    def operate(self, site: Site) -> None:
        site.set("pumped", self._pumping_for(site, site.before("storage") - site["storage"]))

    @hookimpl
    def simulate(self, site: Step) -> None:
        """The plan's pumping, or else what leaves nothing lacking once the stream is depleted."""
        before, wish = site.before("storage"), site.planned("pumped")
        if wish is None:
            spare = np.fmax(site.outflow + site.reserved - site.wanted(), 0)
            wish = self._pumping_for(site, site.lacking(self.at) - spare)
        most = np.fmin(site.time.volume(site.size("wells")), self._pumping_for(site, before))
        pumped = np.clip(wish, 0, most)
        gain = self._owed(site) - self._from_storage(site.time) * pumped
        site.set("pumped", pumped)
        # A dry stream cannot repay. The run then reports the limit "stream depletion" as broken.
        site.set("storage", before + np.fmin(gain, site.outflow))

    def _owed(self, site: Site) -> Values:
        """The depletion in a step that is due to earlier pumping."""
        repaid = -np.expm1(-site.time.hours / self.response_time)
        return repaid * (self.usable_storage - site.before("storage"))

    def _from_storage(self, time: Timeline) -> Series:
        """The share of a step's pumping that the stream has not yet repaid at its end."""
        length = time.hours / self.response_time
        return np.asarray(-np.expm1(-length) / length)

    def _pumping_for(self, site: Site, fall: Values) -> Values:
        """The pumping that lowers the storage, and so raises the river's flow, by `fall`."""
        return np.fmax(fall + self._owed(site), 0) / self._from_storage(site.time)


@hookimpl
def facility_types() -> list[type[Facility]]:
    return [Aquifer]
