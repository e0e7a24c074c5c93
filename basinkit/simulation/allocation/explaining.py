"""Recording, for each facility and step, the cause of its shortage as a number."""

import collections

import numpy as np

from basinkit.plugin import Values
from basinkit.simulation.allocation.network import Goal
from basinkit.simulation.allocation.program import Program
from basinkit.simulation.jit.tracing import Graph, Traced

NO_WATER = 1  # as the solver gives it; zero is no shortage, and the rest name a variable
TRAVEL_TIME = -1


def record_causes(program: Program, graph: Graph) -> dict[Goal, Traced]:
    """Fill the slots ("cause", facility), and return what stands for each goal's cause."""
    targets = [*program.others, *(each for group in program.groups.values() for each in group)]
    goals = [target.goal for target in targets if target.goal.is_explained]
    causes = {goal: graph.leaf("result", object(), None) for goal in goals}
    now: dict[str, Values] = collections.defaultdict(float)
    later: dict[str, Values] = collections.defaultdict(float)
    for goal in sorted(goals, key=lambda goal: goal.rank, reverse=True):  # so that the first counts
        found = later if goal.is_ahead else now
        found[goal.owner] = np.where(causes[goal], causes[goal], found[goal.owner])
    for owner, cause in now.items():
        if owner in later:  # if there is none now, what keeps today's release from it?
            on_its_way = np.where(later[owner], later[owner], TRAVEL_TIME)
            cause = np.where(cause == NO_WATER, on_its_way, cause)
        graph.recorded["cause", owner] = cause
    return causes
