"""The Markov chain that a policy learns from. All the records are synthetic."""

import numpy as np
import pytest
from policy_cases import basin, record

import basinkit
from basinkit.studies.operation.inflow_chain import fit_chain


def chain_of(case, most=16):
    case = basinkit.load(case)
    own = {name: node.inflow for name, node in case.nodes.items()}
    known = np.ones(len(case.time), bool)
    return fit_chain(case, [own], known, most, lambda steps: np.zeros((len(steps), 0)))


def test_it_keeps_each_seasons_mean_and_its_chances_from_season_to_season():
    inflow = record(200)
    chain = chain_of(basin(inflow))
    for season, outcomes in enumerate(chain.outcomes):
        assert outcomes.probabilities @ outcomes.inflows[:, 0] == pytest.approx(
            inflow[season::4].mean(), 1e-3
        )
        ((later, chances),) = chain.transitions[season].items()
        assert chances.sum(axis=1) == pytest.approx(1)
        arrived = outcomes.probabilities @ chances
        assert arrived == pytest.approx(chain.outcomes[later].probabilities, abs=2e-3)


@pytest.mark.parametrize("persistence", [0.4, 0.8])
def test_it_has_the_persistence_that_the_record_was_drawn_with(persistence):
    chain = chain_of(basin(record(1000, persistence=persistence)), most=32)
    now, later = chain.outcomes[1:3]
    scores = [np.log(each.inflows[:, 0]) for each in (now, later)]
    scores = [s - s @ each.probabilities for s, each in zip(scores, (now, later), strict=True)]
    together = (now.probabilities * scores[0]) @ chain.transitions[1][2] @ scores[1]
    assert together / 0.5**2 == pytest.approx(persistence, abs=0.06)


def test_independent_seasons_have_one_class_each():
    chain = chain_of(basin(record(100, persistence=0)))
    assert [len(each.hydrologic_states) for each in chain.outcomes] == [1] * 4


def test_seasons_that_are_often_dry_put_all_their_dry_years_in_one_class():
    inflow = np.maximum(record(24, persistence=0.9) - 3, 0)
    dry_season = chain_of(basin(inflow), most=32).outcomes[2]
    assert dry_season.probabilities[0] == pytest.approx(np.mean(inflow[2::4] == 0))
    assert dry_season.hydrologic_states[0] == 0


def test_a_flow_that_is_drier_than_any_on_record_has_a_small_chance():
    inflow = record(20)
    outcomes = chain_of(basin(inflow), most=32).outcomes[0]
    assert outcomes.inflows[0, 0] < 0.8 * inflow[::4].min()
    assert 0 < outcomes.probabilities[0] < 1 / 100


def test_floods_with_steps_of_different_lengths_all_count():
    case = basin([6] * 48)
    case["nodes"]["site"]["catchment_area"] = 1
    flood = {"after_step": 2, "shape": [1, 1]}
    case["events"] = {
        "great": flood | {"years": [3], "step": "12 h", "volume": 300},
        "small": flood | {"years": [5, 9], "step": "48 h", "volume": 30},
    }
    chain = chain_of(case)
    assert chain.transitions[1][2].sum() == pytest.approx(3 / 12)
    assert sorted(chain.outcomes[2].inflows[:, 0]) == pytest.approx([15, 150])
