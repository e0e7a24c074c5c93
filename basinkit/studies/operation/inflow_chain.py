"""The inflows as a periodic Markov chain, fitted to one or more records.

Each season has a few outcomes, which are the record's own steps or means of like ones, with all
else that the case says of them. So the nodes' flows keep their spread and their correlation.
Persistence is that of the hydrologic state's normal scores, by a Gaussian copula.
"""

import collections
import itertools
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from basinkit._util.arrays import Floats, Indices, Mask
from basinkit.case.case import Case
from basinkit.errors import InputError, Problem
from basinkit.fields.units import significant
from basinkit.simulation.policy.seasons import (
    Season,
    hydrologic_states,
    seasons_of,
    steps_per_month,
    steps_per_year,
)

Record = Mapping[str, Floats]  # MCM in each step, by node
_MOST_CORRELATION = 0.995
_WIDEST_SCORE = 2.3  # of the strata's bounds, which are even in score and so finest in the tails
_POINTS_IN_CLASS = 16  # at which its transitions are worked out
_FEWEST_FOR_DROUGHT = 5  # distinct flows, from which a worse one is inferred
_DROUGHT_SHARE = 0.15  # of the chance of the driest outcome
_CUT_SHORT = 0.8  # a step that is shorter than this share of its season's is left out


@attrs.frozen(eq=False)
class Outcomes:
    """What a season may bring, driest first."""

    steps: Indices  # of the case, whose prices, targets and the like go with each
    inflows: Floats  # by outcome and node
    probabilities: Floats
    classes: Indices  # of each. Outcomes with the same hydrologic state share one.
    hydrologic_states: Floats  # by class


@attrs.frozen(eq=False)
class InflowChain:
    """`transitions[s][t]` has the chance of each outcome of season t, by class of season s."""

    seasons: Sequence[Season]
    outcomes: Sequence[Outcomes]
    transitions: Sequence[Mapping[int, Floats]]

    @property
    def is_certain(self) -> bool:
        return all(len(np.unique(each.inflows, axis=0)) == 1 for each in self.outcomes)


def fit_chain(
    case: Case,
    records: Sequence[Record],
    known: Mask,
    most_outcomes: int,
    numbers_of: Callable[[Indices], Floats],
) -> InflowChain:
    """Only the `known` steps are learnt from. `numbers_of` gives all else about some steps."""
    time = case.time
    of_step = seasons_of(time)
    steps = _steps_by_season(case, of_step, known)
    seasons = list(steps)
    rates = np.array([[record[node] / time.hours for node in case.nodes] for record in records])
    states = np.array([hydrologic_states(time, record) for record in records])
    scores = np.full(states.shape, np.nan)
    outcomes = []
    for its_steps in steps.values():
        its_states = significant(states[:, its_steps], 9)
        ranks = rankdata(its_states).reshape(its_states.shape)
        scores[:, its_steps] = ndtri((ranks - 0.5) / ranks.size)
        templates = np.tile(_templates(its_steps, len(time)), len(records))
        its_rates = rates[:, :, its_steps].transpose(0, 2, 1).reshape(-1, len(case.nodes))
        samples = _Samples(templates, its_rates, its_states.ravel())
        outcomes.append(samples.outcomes(most_outcomes, numbers_of, time.hours))
    edges = _edges(seasons, steps, scores, _correlations(case, steps, scores))
    classed = [
        each if any(correlation for _, correlation in its_edges.values()) else _in_one_class(each)
        for each, its_edges in zip(outcomes, edges, strict=True)
    ]
    transitions = [
        {
            later: chance * _transition(each, outcomes[later], correlation)
            for later, (chance, correlation) in its_edges.items()
        }
        for each, its_edges in zip(classed, edges, strict=True)
    ]
    return InflowChain(seasons, classed, transitions)


def _steps_by_season(case: Case, of_step: list[Season], known: Mask) -> dict[Season, Indices]:
    found = collections.defaultdict(list)
    for step in np.flatnonzero(known).tolist():
        found[of_step[step]].append(step)
    if sum(not season.flood_step for season in found) < steps_per_year(case.time):
        raise InputError(Problem(case.name, "time", "a policy needs a whole year to learn from"))
    steps = {}
    for season in sorted(found):
        hours = case.time.hours[found[season]]
        is_whole = (hours >= _CUT_SHORT * np.median(hours)) | bool(season.flood_step)
        steps[season] = np.array(found[season], np.intp)[is_whole]
    return steps


def _templates(steps: Indices, count: int) -> Indices:
    """The horizon's first and last steps are unlike others, so other years stand in for them."""
    inner = steps[(steps > 0) & (steps < count - 1)]
    return np.clip(steps, inner[0], inner[-1]) if len(inner) else steps


@attrs.frozen(eq=False)
class _Samples:
    """All that the records hold of one season."""

    steps: Indices
    rates: Floats  # MCM an hour, by sample and node
    states: Floats

    def outcomes(
        self, most: int, numbers_of: Callable[[Indices], Floats], hours: Floats
    ) -> Outcomes:
        """Each distinct sample, or if those are too many, the mean of each stratum."""
        order = np.argsort(self.states, kind="stable")
        all_about = np.column_stack([self.states, self.rates, numbers_of(self.steps)])
        _, group = np.unique(significant(all_about[order], 9), axis=0, return_inverse=True)
        if group.max() >= most:
            bounds = ndtr(np.linspace(-_WIDEST_SCORE, _WIDEST_SCORE, most - 1))
            group = np.searchsorted(bounds, (np.arange(len(order)) + 0.5) / len(order))
        members = [order[group.ravel() == number] for number in np.unique(group)]
        steps = np.array([self.steps[each[len(each) // 2]] for each in members], np.intp)
        rates = np.array([self.rates[each].mean(axis=0) for each in members])
        means = significant([self.states[each].mean() for each in members], 9)
        states, classes = np.unique(means, return_inverse=True)
        chances = np.array([len(each) for each in members]) / len(order)
        found = Outcomes(steps, rates * hours[steps, None], chances, classes, states)
        return self._with_drought(found) if self._is_sample_of_many() else found

    def _is_sample_of_many(self) -> bool:
        """Whether other flows than these could come. If flows repeat, they are all that can."""
        distinct = len(np.unique(self.states))
        return (
            distinct >= max(_FEWEST_FOR_DROUGHT, 0.8 * len(self.states)) and self.states.min() > 0
        )

    def _with_drought(self, outcomes: Outcomes) -> Outcomes:
        """With an outcome that is drier than any on record, by a standard deviation of the logs.

        Or a policy would keep back just enough for the record's worst, and fail in any worse.
        """
        drier = np.exp(-np.log(self.states).std())
        driest = outcomes.probabilities[0]
        shared = driest * np.array([_DROUGHT_SHARE, 1 - _DROUGHT_SHARE])
        inflows = np.minimum(drier * outcomes.inflows[0], outcomes.inflows[0])
        return Outcomes(
            steps=np.append(outcomes.steps[0], outcomes.steps),
            inflows=np.vstack([inflows, outcomes.inflows]),
            probabilities=np.append(shared, outcomes.probabilities[1:]),
            classes=np.append(0, outcomes.classes + 1),
            hydrologic_states=np.append(
                drier * outcomes.hydrologic_states[0], outcomes.hydrologic_states
            ),
        )


def _in_one_class(outcomes: Outcomes) -> Outcomes:
    """For a season that says nothing of the next."""
    mean = outcomes.hydrologic_states[outcomes.classes] @ outcomes.probabilities
    return attrs.evolve(outcomes, classes=0 * outcomes.classes, hydrologic_states=np.array([mean]))


def _correlation(earlier: Floats, later: Floats) -> tuple[float, int]:
    """Of the pairs that have both scores, and the count of those."""
    both = np.isfinite(earlier) & np.isfinite(later)
    pairs = np.array([earlier[both], later[both]])
    if both.sum() < 2 or not np.ptp(pairs, axis=1).all():
        return 0.0, 0
    correlation = np.clip(np.corrcoef(pairs)[0, 1], -_MOST_CORRELATION, _MOST_CORRELATION)
    return float(correlation), int(both.sum())


def _correlations(case: Case, steps: Mapping[Season, Indices], scores: Floats) -> Floats:
    """From each regular season to the next.

    For short steps it is the one that gives the right correlation over a month, since that is
    what bears on storage, and it is pooled over the month around the season.
    """
    time = case.time
    lag = steps_per_month(time)
    regular = np.column_stack([scores[:, ~time.inserted], np.full((len(scores), lag), np.nan)])
    hosts = [time.host[each] for season, each in steps.items() if not season.flood_step]
    found = []
    for index in range(len(hosts)):
        around = np.concatenate([hosts[(index - back) % len(hosts)] for back in range(lag)])
        found.append(_correlation(regular[:, around], regular[:, around + lag]))
    correlations, pairs = np.transpose(found)
    shrunk = _shrunk(correlations, pairs / lag, len(hosts) / lag)
    if lag == 1:
        return shrunk
    return np.asarray(np.minimum(np.maximum(shrunk, 0) ** (1 / lag), _MOST_CORRELATION))


def _shrunk(correlations: Floats, pairs: Floats, independent: float) -> Floats:
    """Toward their mean, by as much of their scatter as is sampling error (James and Stein 1961).

    A mean within two standard errors of zero counts as zero.
    """
    is_known = pairs > 3
    if not is_known.any():
        return np.zeros(len(correlations))
    fisher = np.arctanh(correlations)
    error = float(np.mean(1 / (pairs[is_known] - 3)))
    mean = float(fisher[is_known].mean())
    if abs(mean) < 2 * np.sqrt(error / independent):
        mean = 0.0
    scatter = float(np.mean((fisher[is_known] - mean) ** 2))
    is_real = scatter > error * (1 + 2 * np.sqrt(2 / independent))
    kept = 1 - error / scatter if is_real else 0.0
    return np.asarray(np.tanh(mean + kept * (fisher - mean)) * is_known)


def _edges(
    seasons: list[Season],
    steps: Mapping[Season, Indices],
    scores: Floats,
    correlations: Floats,
) -> list[dict[int, tuple[float, float]]]:
    """For each season, the chance and the correlation of each that may follow it.

    An inserted flood comes as often as it does in the case, and unannounced.
    """
    per_year = len(correlations)
    edges = []
    for season in seasons:
        flooding = Season(season.step, season.flood_step + 1)
        floods = steps.get(flooding, np.zeros(0, np.intp))
        chance = min(len(floods) / len(steps[season]), 1.0)
        its_edges = {}
        if chance:
            is_within = bool(season.flood_step)
            together = _correlation(scores[:, floods - 1], scores[:, floods])[0] * is_within
            its_edges[seasons.index(flooding)] = chance, together
        if chance < 1:
            correlation = 0.0 if season.flood_step else float(correlations[season.step - 1])
            its_edges[seasons.index(Season(season.step % per_year + 1))] = 1 - chance, correlation
        edges.append(its_edges)
    return edges


def _transition(earlier: Outcomes, later: Outcomes, correlation: float) -> Floats:
    """By the earlier season's class, the chance of each of the later one's outcomes."""
    count = len(earlier.hydrologic_states)
    if not correlation:
        return np.tile(later.probabilities, (count, 1))
    of_later = np.bincount(later.classes, later.probabilities)
    bounds = ndtri(np.concatenate([[0], np.cumsum(of_later)[:-1], [1]]))
    edges = np.append(0, np.cumsum(np.bincount(earlier.classes, earlier.probabilities)))
    shares = (np.arange(_POINTS_IN_CLASS) + 0.5) / _POINTS_IN_CLASS
    scores = ndtri([low + shares * (high - low) for low, high in itertools.pairwise(edges)])
    below = ndtr((bounds - correlation * scores[..., None]) / np.sqrt(1 - correlation**2))
    by_class = np.diff(below.mean(axis=1))
    within_class = later.probabilities / of_later[later.classes]
    return np.asarray(by_class[:, later.classes] * within_class)
