"""Small results whose every figure can be worked out by hand."""

import html
import re

import attrs
import pandas as pd
from helpers import changed, river

from basinkit.plugin import Facility, hookimpl, size

SCRIPT = "<script>alert(1)</script>"


@attrs.frozen
class Cistern(Facility):
    """A type that the report has never heard of."""

    type_name = "cistern"
    volume: float = size("volume", "What it holds")

    @hookimpl
    def add_variables(self, site):
        site.stock("held", "volume", capacity=site.size("volume"))

    @hookimpl
    def add_flows(self, site):
        site.withdraw(site["held"] - site.before("held"))
        site.define("silt", "mass/step", 2 * site["held"])


def read_page(results, folder):
    """Its words, with the cells of a table between bars."""
    results.save(folder)
    page = (folder / "report.html").read_text(encoding="utf-8").partition("<main>")[2]
    page = re.sub(r"<svg.*?</svg>", "", page, flags=re.S).replace("</td>", "|")
    return html.unescape(re.sub(r"<.*?>", "", page))


def store(**capacity):
    """10 MCM come in the first step, worth 3 million each in the second, and 1 million to store."""
    dam = {"type": "reservoir", "capacity": {"max": 100, "unit_cost": 1e6, **capacity}}
    town = {"type": "demand", "max": [0, 100], "value": 3e6, "purpose": SCRIPT}
    return river([10, 0], big_dam=dam, town=town)


def wet_or_dry():
    return {"scenarios": {SCRIPT: {"nodes.site.inflow": [2, 0]}, "very_wet": {}}}


def flooded_town(**more):
    """10 MCM come in one of two steps, and 6 pass safely. The dam holds its most, which is 3."""
    dam = {"type": "reservoir", "capacity": {"max": 3, "unit_cost": 2}}
    town = {"type": "flood_region", "at": "mouth", "safe_flow": 6, "damage_rate": 5}
    case = river([8, 0], **{"dam": dam, "town": town, **more})
    return changed(case, nodes__site__to="mouth", nodes__mouth={"inflow": [2, 0]})


def study(**chart):
    table = pd.DataFrame(
        {
            "rate": [0.06, 0.02, 0.04, 0.02, 0.04, 0.06],
            "climate": ["dry"] * 3 + [SCRIPT] * 3,
            "net [USD]": [1e6, 3e6, 2e6, 6e6, None, 4e6],
            "dam [MCM]": [5.0, 7, 6, 9, 8, 7],
        }
    )
    declared = {"title": "Net benefit", "table": "sweep", "kind": "line", "x": "rate"}
    summary = {
        "format": 1,
        "kind": "sweep",
        "name": "Rates",
        "notes": ["one point found no plan"],
        "versions": {"basinkit": "0"},
        "charts": [{**declared, "y": ["net [USD]"], "by": "climate", **chart}],
    }
    return summary, {"sweep": table, "other": pd.DataFrame({"year": [2016], SCRIPT: [1234.5]})}
