"""`basinkit flows`: the hydrology verbs. Heavy modules are imported inside them."""

import typer

from basinkit.cli.flows import analysing, making

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Inspect, mend, analyse and generate flow records.",
)
for _verb in (
    analysing.show,
    making.fill,
    making.transfer,
    making.blend,
    making.extend,
    making.scale,
    making.generate,
    analysing.mass,
    analysing.double_mass,
    analysing.storage_yield,
    analysing.floods,
    analysing.hydro,
):
    app.command()(_verb)
