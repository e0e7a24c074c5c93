"""A case as a policy sees it: from a known start, with no rules, and perhaps with no end."""

from collections.abc import Mapping

import attrs

from basinkit.case.case import Case
from basinkit.case.cross_checks import is_candidate
from basinkit.errors import InputError, Problem
from basinkit.model.design import Design
from basinkit.simulation.policy.seasons import steps_per_year

_MOST_STEPS_IN_YEAR = 366


def from_known_start(case: Case, starts: Mapping[str, float]) -> Case:
    """The case with nothing wrapping round, since that would let its end bear on its start.

    `starts` is by state. It holds for the stocks whose initial value is cyclic or free.
    """
    if (case.time.axis.spans > 1).any():
        cause = "a policy needs years that do not repeat; leave it out"
        raise InputError(Problem(case.name, "time.year_spans", cause))
    if steps_per_year(case.time) > _MOST_STEPS_IN_YEAR:
        raise InputError(Problem(case.name, "time.step", "a policy needs steps of a day or more"))
    time = attrs.evolve(case.time, axis=attrs.evolve(case.time.axis, cyclic=False))
    return attrs.evolve(case, time=time, starts=starts)


def without_end(case: Case) -> Case:
    """The case with no last step, and so with no limit or value for what is left then."""
    time = attrs.evolve(case.time, axis=attrs.evolve(case.time.axis, goes_on=True))
    return attrs.evolve(case, time=time)


def without_rules(case: Case) -> Case:
    return attrs.evolve(case, rules={})


def as_finished(case: Case, design: Design) -> tuple[Case, Design]:
    """The case and the design with all that is ever built standing in full from the start."""
    built = {name: None if year is None else 0 for name, year in design.built.items()}
    facilities = {
        name: attrs.evolve(each, build_years=(), ramp_up_years=None) if is_candidate(each) else each
        for name, each in case.facilities.items()
    }
    economics = attrs.evolve(case.economics, periods=(), discount=case.economics.discounted)
    finished = attrs.evolve(case, facilities=facilities, economics=economics)
    return finished, attrs.evolve(design, built=built)
