"""Telling a dam that does not pay from one that the case's limits rule out."""

from collections.abc import Iterator

from basinkit.case.units import Series
from basinkit.solving.basin import Basin
from basinkit.solving.regime_choice import regime_on_tangent


def unbuildable_notes(basin: Basin, x: Series) -> Iterator[str]:
    """For each store with waivable limits that the plan leaves out, and could not have built.

    The model must hold the values of x.
    """
    model, program = basin.model, basin.program
    with_waivers = {family.owner for family in model.algebra.limits if family.waiver}
    built = model.design().built
    for name in sorted(with_waivers):
        if built[name] is not None or not model.sites[name].stocks:
            continue
        chosen = basin.compiled.columns(list(model.sites[name].works.chosen.values()))
        trials = (program.holding(column, 1.0).relaxed() for column in chosen.tolist())
        if program.waivers and all(regime_on_tangent(trial, x) is None for trial in trials):
            yield (
                f"{name} is left out because no way was found to build it within the case's "
                "limits, and not because it would not pay. It may be that it cannot fill and still "
                "let pass what is needed below. To see which limit is in the way, give its size "
                "optional = false"
            )
