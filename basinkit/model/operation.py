"""A solution as plain numbers, in internal units."""

from typing import Any

import attrs

from basinkit.case.units import Series
from basinkit.model.algebra import evaluate
from basinkit.model.assembly import BasinModel
from basinkit.model.ledger import Entry
from basinkit.model.works import Works


@attrs.frozen(eq=False)
class Operation:
    """What is built, and how it runs."""

    built: dict[str, int | None]  # in which year of the horizon, from 0
    sizes: dict[str, dict[str, float]]
    capital: dict[str, float]
    outflows: dict[str, Series]
    quantities: dict[str, dict[str, tuple[str, Any]]]  # by facility and name: dimension, values
    ledger: list[Entry]


def read_operation(model: BasinModel) -> Operation:
    """From the values that the model's variables now hold."""
    sites = model.sites.items()
    quantities: dict[str, dict[str, tuple[str, Any]]] = {name: {} for name in model.sites}
    for name, site in sites:
        for quantity, values in site.quantities.items():
            if not quantity.startswith("_"):
                quantities[name][quantity] = (site.dimensions[quantity], evaluate(values))
        for quantity, stock in site.stocks.items():
            initial = evaluate(stock.before[0])
            quantities[name][f"initial_{quantity}"] = (site.dimensions[quantity], initial)
    return Operation(
        built={name: _year_built(site.works) for name, site in sites},
        sizes=read_sizes(model),
        capital={name: float(evaluate(sum(site.works.capital.values()))) for name, site in sites},
        outflows={node: evaluate(outflow) for node, outflow in model.outflows.items()},
        quantities=quantities,
        ledger=[attrs.evolve(entry, amounts=evaluate(entry.amounts)) for entry in model.ledger],
    )


def read_sizes(model: BasinModel) -> dict[str, dict[str, float]]:
    return {
        name: {field: float(evaluate(size)) for field, size in site.works.sizes.items()}
        for name, site in model.sites.items()
        if site.works.sizes
    }


def _year_built(works: Works) -> int | None:
    return next((year for year, chosen in works.chosen.items() if evaluate(chosen) > 0.5), None)
