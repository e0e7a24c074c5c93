import attrs

from basinkit.facilities.water_use import WaterUse
from basinkit.plugin import Site, Step, hookimpl


@attrs.frozen
class Instream(WaterUse):
    """Limits on, a value for, or a target for its node's outflow. It takes no water.

    min <= outflow <= max
    """

    type_name = "instream"
    default_purpose = "instream flow"

    @hookimpl
    def add_variables(self, site: Site) -> None:
        site.define("flow", "volume/step", site.outflow)

    @hookimpl
    def operate(self, site: Site) -> None:
        self.note_shortage(site)

    @hookimpl
    def request(self, site: Step) -> None:
        site.reserve(self.min)
        site.ask(self.needed())

    @hookimpl
    def settle(self, site: Step) -> None:
        site.measure("flow", "volume/step", site["flow"], self.needed())
