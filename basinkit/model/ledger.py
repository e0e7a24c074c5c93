"""The money that facilities book. Its sum is the objective."""

from collections.abc import Iterable

import attrs
import numpy as np

from basinkit.case.case import Case
from basinkit.case.timeline import Indices
from basinkit.model.algebra import objects
from basinkit.model.site import ModelSite
from basinkit.plugin import Values

CAPITAL, UPKEEP = "capital", "operation and maintenance"


@attrs.frozen(eq=False)
class Entry:
    """Benefits are positive and costs negative. `years` gives each amount's year, from 0."""

    facility: str
    purpose: str
    kind: str
    years: Indices
    amounts: Values


def ledger_entries(case: Case, sites: Iterable[ModelSite]) -> list[Entry]:
    shares, economics = case.time.axis.year_shares, case.economics
    entries = []
    for site in sites:
        heading = (site.facility.name, site.facility.purpose)
        entries += [Entry(*heading, kind, case.time.year, money) for kind, money in site.money]
        rates = {CAPITAL: economics.capital_recovery_factor, UPKEEP: economics.om_fraction}
        for kind, rate in rates.items():
            amounts = -rate * shares * objects(site.works.capital)
            entries.append(Entry(*heading, kind, np.arange(len(shares)), amounts))
    return entries
