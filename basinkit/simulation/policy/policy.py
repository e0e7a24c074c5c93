"""An operating policy: the value of stored water, by season and hydrologic state."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Indices
from basinkit.fields.timeline import Timeline
from basinkit.simulation.policy.seasons import Season, seasons_of


@attrs.frozen(eq=False)
class Policy:
    """value = the least of some cuts + the sum over the states of curvature x state^2 / 2

    Cuts alone would make it concave. But stored water also gives head to the water beneath it,
    which can make each MCM worth more than the last. The curvature takes that part out.

    Only differences in value within one season mean anything. All is in internal units.

    Attributes:
        states: Their names. A stock's is that of its facility, a dot, and its own.
        classes: By season, the hydrologic state of each class, rising.
        cuts: By season, an array by class, cut and term: the intercept, and a slope for each state.
            Between two classes each cut is interpolated.
        curvatures: By state.
        typical: By season and state, its median at the season's end under the policy.
        mean_inflows: By node, those that it learnt from. They scale the solver's tolerances, which
            a run's own inflows must not, or later ones would bear on earlier decisions.
        most_worth: At least the most that an MCM can earn. A steeper slope comes of a penalty.
    """

    seasons: Sequence[Season]
    states: Sequence[str]
    classes: Sequence[Floats]
    cuts: Sequence[Floats]
    curvatures: Floats
    typical: Floats
    mean_inflows: Mapping[str, float]
    most_worth: float

    def seasons_in(self, time: Timeline) -> Indices:
        """The index of each step's season. A flood that the policy has not met takes its host's."""
        known = {season: index for index, season in enumerate(self.seasons)}
        found = (known.get(each, known[Season(each.step)]) for each in seasons_of(time))
        return np.fromiter(found, np.intp)

    def position(self, season: int, hydrologic_state: Floats | float) -> Floats:
        """Where a hydrologic state lies among a season's classes, from 0."""
        classes = self.classes[season]
        return np.asarray(np.interp(hydrologic_state, classes, np.arange(len(classes))))

    def cuts_at(self, season: int, hydrologic_state: float) -> Floats:
        """By cut and term."""
        cuts = self.cuts[season]
        lower, share = divmod(float(self.position(season, hydrologic_state)), 1)
        upper = min(int(lower) + 1, len(cuts) - 1)
        return np.asarray((1 - share) * cuts[int(lower)] + share * cuts[upper])

    def typical_before(self, time: Timeline) -> Mapping[str, float]:
        """Each state as it typically is at the time of year at which a horizon begins."""
        regular = [index for index, season in enumerate(self.seasons) if not season.flood_step]
        before = regular[regular.index(int(self.seasons_in(time)[0])) - 1]
        return dict(zip(self.states, self.typical[before].tolist(), strict=True))

    def for_states(self, states: Sequence[str]) -> "Policy":
        """With other states. One that is dropped stays typical, and a new one has no value."""
        if list(states) == list(self.states):
            return self
        chosen = np.equal.outer(np.array(self.states, object), np.array(states, object)) * 1.0
        is_dropped = ~chosen.any(axis=1)
        cuts = []
        for its_cuts, typical in zip(self.cuts, self.typical, strict=True):
            intercepts = its_cuts[..., 0] + its_cuts[..., 1:] @ (typical * is_dropped)
            cuts.append(np.dstack([intercepts, its_cuts[..., 1:] @ chosen]))
        moved = {"curvatures": self.curvatures @ chosen, "typical": self.typical @ chosen}
        return attrs.evolve(self, states=list(states), cuts=cuts, **moved)


def values_of(cuts: Floats, curvatures: Floats, states: Floats) -> tuple[Floats, Floats]:
    """The value of each of some states, and its slopes. `cuts` are by cut and term."""
    by_cut = cuts[:, :1] + np.einsum("ct,pt->cp", cuts[:, 1:], states)
    values = by_cut.min(axis=0) + (curvatures * states**2).sum(axis=1) / 2
    return values, cuts[by_cut.argmin(axis=0), 1:] + curvatures * states
