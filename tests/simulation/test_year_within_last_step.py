import basinkit


def test_the_last_step_may_run_into_a_year_in_which_no_step_begins():
    case = basinkit.load(
        {
            "time": {"start": "2021-01-01", "end": "2022-01-06", "step": "week"},
            "nodes": {"river": {"inflow": 1}},
            "facilities": {"town": {"type": "demand", "at": "river", "target": 2}},
        }
    )
    assert basinkit.simulate(case).series["town.flow [m3/s]"].round(9).tolist() == [1] * 53
