"""Every model here is invented. Figures are worked by hand, unless they are said to be Pywr's."""

import json
import pickle
import sys
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import cli, column
from invented_pywr import LAKE, MODELS, model, node, parameter, probes

import basinkit
from basinkit.importers.pywr.translation import import_model

# Recorded from Pywr 1.31.1: each series' sum, its sum weighted by the step's number, and its last.
FIGURES = json.loads(Path(__file__).with_name("pywr_figures.json").read_text())
PIPE = [node("well", "Input", max_flow=3, cost=1), node("town", "Output", max_flow=5, cost=-4)]


def imported(tmp_path, content):
    (tmp_path / "model.json").write_text(json.dumps(content))
    import_model(tmp_path / "model.json", tmp_path / "case")
    return basinkit.load(tmp_path / "case")


def flow(tmp_path, content, name="x"):
    return column(basinkit.simulate(imported(tmp_path, content)), f"{name}.flow")


def refusals(tmp_path, content):
    with pytest.raises(basinkit.InputError) as caught:
        imported(tmp_path, content)
    assert not (tmp_path / "case").exists()
    return {problem.key: problem.cause for problem in caught.value.problems}


def from_file(url, end="2020-01-03", timestep=1, **keys):
    rows = parameter("dataframe", url=url, index_col=0, parse_dates=True, **keys)
    return probes({"x": rows}, start="2020-01-01", end=end, timestep=timestep)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_it_gives_what_pywr_gave(name, tmp_path):
    result = basinkit.simulate(imported(tmp_path, MODELS[name]))
    found = {}
    for series in FIGURES[name]:
        values = np.asarray(column(result, series))
        figures = [values.sum(), values @ np.arange(len(values)), values[-1]]
        found[series] = pytest.approx(figures, rel=1e-7, abs=1e-6)
    assert FIGURES[name] == found
    assert result.table("limits").empty


def test_the_verb_writes_a_case_and_never_replaces_one(tmp_path):
    source = tmp_path / "model.json"
    source.write_text(json.dumps(model(LAKE, "rain lake town", recorders={"log": {}})))
    first = cli("import-pywr", source, tmp_path / "case")
    assert first.exit_code == 0
    assert "'log'" in first.stdout
    assert "`basinkit run` does not see" in first.stdout
    (tmp_path / "case" / "case.toml").write_text("mine")
    assert cli("import-pywr", source, tmp_path / "case").exit_code == 2
    assert (tmp_path / "case" / "case.toml").read_text() == "mine"


def test_a_model_with_no_rules_can_be_optimised_too(tmp_path):
    total = node("total", "AggregatedNode", nodes=["town"], max_flow=2)
    case = imported(tmp_path, model([*PIPE, total], "well town", end="2019-12-21"))
    assert not case.rules
    assert basinkit.simulate(case).net_benefit == pytest.approx(2 * 2 * (4 - 1))
    assert column(basinkit.solve(case), "total.flow") == pytest.approx([2, 2])


def test_links_with_no_limit_or_cost_leave_no_trace(tmp_path):
    links = [node("a", "Link"), node("b", "river")]
    case = imported(tmp_path, model([*PIPE, *links], "well a b town"))
    assert list(case.nodes) == ["at well"]
    assert set(case.facilities) == {"well", "town", "no spill at well"}


def test_a_plain_virtual_storage_is_a_licence(tmp_path):
    permit = node("permit", "AnnualVirtualStorage", nodes=["well"], max_volume=9, initial_volume=7)
    case = imported(tmp_path, model([*PIPE, permit], "well town"))
    assert case.facilities["permit licence"].type_name == "licence"
    assert not case.rules


@pytest.mark.parametrize(
    ("extra", "wanted"),
    [
        (node("all", "AggregatedNode", nodes=["town"], max_flow=5e6), 5e6),
        (node("all", "VirtualStorage", nodes=["town"], max_volume=7e7, initial_volume=7e7), 7e7),
    ],
)
def test_the_capacity_that_stands_for_no_limit_does_not_bind(extra, wanted, tmp_path):
    nodes = [node("well", "Input"), node("town", "Output", cost=-1), extra]
    content = model(nodes, "well town", end="2019-12-20")
    assert flow(tmp_path, content, "town") == pytest.approx([wanted])


def test_the_first_combination_of_scenarios_is_the_case(tmp_path):
    scenarios = [{"name": "a", "size": 3, "slice": [2, None]}, {"name": "b", "size": 2}]
    inner = parameter("ConstantScenario", scenario="a", values=[1, 2, 3])
    x = parameter("ScenarioWrapper", scenario="b", parameters=[inner, 9])
    for combinations, wanted in (([], 3), ([[1, 0], [0, 1]], 2), ([[0, 1]], 9)):
        folder = tmp_path / str(wanted)
        folder.mkdir()
        keys = {"scenarios": scenarios, "scenario_combinations": combinations}
        assert flow(folder, probes({"x": x}, end="2019-12-20", **keys)) == pytest.approx([wanted])


def test_includes_and_tables_are_read(tmp_path):
    (tmp_path / "sizes.csv").write_text("site,most\nnorth,2\nsouth,4\n")
    more = {"tables": {"sizes": {"url": "sizes.csv", "index_col": "site"}}}
    (tmp_path / "more.json").write_text(json.dumps(more | {"includes": ["more.json"]}))
    x = parameter("constant", table="sizes", index="south", column="most", scale=2)
    content = probes({"x": x}, end="2019-12-20", includes=["more.json"])
    assert flow(tmp_path, content) == pytest.approx([8])


@pytest.mark.parametrize(
    ("frequency", "timestep", "end", "wanted"),
    [
        ("D", 4, "2020-01-09", [2.5, 6.5, 9.5]),  # the last step has only two rows
        ("7D", 1, "2020-01-03", [1, 2, 2]),  # a row is the week that it ends
        ("MS", 20, "2020-01-21", [1, (11 * 1 + 9 * 2) / 20]),
        ("MS", "Y", "2020-01-01", [5.5]),
    ],
)
def test_rows_are_fitted_to_the_steps(frequency, timestep, end, wanted, tmp_path):
    dates = pd.date_range("2020-01-01", periods=10, freq=frequency)
    pd.Series(range(1, 11), dates).to_csv(tmp_path / "rows.csv")
    assert flow(tmp_path, from_file("rows.csv", end, timestep)) == pytest.approx(wanted)


def test_a_value_that_looks_like_a_gap_marker_is_kept(tmp_path):
    values = [9999, *range(1, 20)]
    x = parameter("ArrayIndexed", values=values)
    assert flow(tmp_path, probes({"x": x}, end="2020-01-08")) == pytest.approx(values)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2020-01-02,1\n2020-01-03,1\n2020-01-04,1", "its rows cover 2020-01-02"),
        ("2020-01-01,1\n2020-01-02,\n2020-01-03,1", "no value for 2020-01-02"),
        ("2020-01-01,1\n2020-01-02,1\n2020-01-04,1", "not evenly spaced"),
        ("one,1\ntwo,1\nthree,1", "no plain dates"),
    ],
)
def test_rows_that_do_not_fit_are_refused(rows, cause, tmp_path):
    (tmp_path / "rows.csv").write_text(f"date,flow\n{rows}\n")
    assert cause in refusals(tmp_path, from_file("rows.csv"))["parameters.x_"]


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_hdf5_is_read_without_running_its_pickles(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "rows.h5", "w") as file:
        group = file.create_group("flows")
        group.attrs["pandas_type"] = np.bytes_("series")
        group["values"] = [4.0, 5.0, 6.0]
        group["index"] = (
            np.arange("2020-01-01", "2020-01-04", dtype="M8[D]").astype("M8[ns]").view("i8")
        )
        group["index"].attrs["kind"] = np.bytes_("datetime64")
        group["index"].attrs["freq"] = np.bytes_(pickle.dumps(Trap(tmp_path / "ran"), 0))
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "h5py", None)
        assert "pip install h5py" in refusals(tmp_path, from_file("rows.h5"))["parameters.x_"]
    assert flow(tmp_path, from_file("rows.h5")) == pytest.approx([4, 5, 6])
    assert not (tmp_path / "ran").exists()


def test_hdf5_in_table_format_has_its_columns_named(tmp_path):
    rows = np.zeros(3, [("index", "i8"), ("values_block_0", "f8", 2)])
    rows["index"] = np.arange("2020-01-01", "2020-01-04", dtype="M8[D]").astype("M8[ns]").view("i8")
    rows["values_block_0"] = [[1, 4], [2, 5], [3, 6]]
    with h5py.File(tmp_path / "rows.h5", "w") as file:
        file["flows/table"] = rows
        about = {"pandas_type": b"frame_table", "table_type": b"appendable_frame"}
        about["non_index_axes"] = pickle.dumps([(1, ["north", "south"])], 0)
        file["flows"].attrs.update({key: np.bytes_(value) for key, value in about.items()})
        file["flows/table"].attrs["index_kind"] = np.bytes_("datetime64")
        names = np.bytes_(pickle.dumps(["north", "south"], 0))
        file["flows/table"].attrs["values_block_0_kind"] = names
    assert flow(tmp_path, from_file("rows.h5", column="south")) == pytest.approx([4, 5, 6])


def test_all_that_cannot_be_translated_is_refused_at_once(tmp_path):
    (tmp_path / "code.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    (tmp_path / "rows.pkl").write_bytes(pickle.dumps(Trap(tmp_path / "ran")))
    (tmp_path / "rows.csv").write_text("flow\n1\n")
    parameters = {
        "custom": parameter("MyOwnParameter"),
        "typo": parameter("constant", value=1, sacle=2),
        "remote": parameter("dataframe", url=(tmp_path / "rows.csv").as_uri()),
        "pickled": parameter("dataframe", url="rows.pkl"),
        "option": parameter("constant", url="rows.csv", storage_options={}),
        "changed": parameter("constant", url="rows.csv", checksum={"md5": "0"}),
        "circle": parameter("negative", parameter="circle_"),
    }
    nodes = [node("ground", "KeatingAquifer"), node("stray", "Link", domain="power")]
    content = probes(parameters, *nodes, paths=["well nowhere"], includes=["code.py"])
    found = refusals(tmp_path, content)
    assert set(found) == {
        *(f"parameters.{name}_" for name in parameters),
        *("includes.code.py", "nodes.ground", "nodes.stray", 'edges.["well", "nowhere"]'),
    }
    assert "'sacle'" in found["parameters.typo_"]
    assert "not a local file" in found["parameters.remote_"]
    assert not (tmp_path / "ran").exists()


def test_what_pywr_s_routes_would_treat_otherwise_is_refused(tmp_path):
    nodes = [node("a", "Link", cost=-1), node("b", "Link")]
    nodes.append(node("sum", "AggregatedNode", nodes=["well", "town"], max_flow=4))
    found = refusals(tmp_path, model([*PIPE, *nodes], "well a b town", "b a"))
    assert "loop of links" in found["nodes.a"]
    assert "one route" in found["nodes.sum"]


def test_a_case_that_would_not_load_is_not_written(tmp_path):
    nodes = [node("well", "Input", min_flow=4, max_flow=3), PIPE[1]]
    assert "as facilities.well.min" in refusals(tmp_path, model(nodes, "well town"))


@pytest.mark.parametrize("content", [[], {}, {"nodes": 3}, {"nodes": [3], "edges": [3]}])
def test_a_fragment_is_refused(content, tmp_path):
    assert refusals(tmp_path, content)


def test_text_from_the_model_stays_text(tmp_path):
    name = '../"a".b]\\ é\u2028'
    trick = '"\n[facilities.extra]\x1b[2J\ud800'
    nodes = [PIPE[0], node(name, "Output", max_flow=MODELS["links"]["nodes"][0]["flow"], cost=-4)]
    nodes[1]["comment"] = trick
    content = model(nodes, ["well", name]) | {"metadata": {"title": trick, "description": trick}}
    assert flow(tmp_path, content, name)[0] == pytest.approx(3)
    text = (tmp_path / "case" / "case.toml").read_text(encoding="utf-8")
    assert text.replace("\n", "").isprintable()
    assert "extra" not in tomllib.loads(text)["facilities"]
    assert {path.name for path in (tmp_path / "case").iterdir()} == {"case.toml", "inputs.csv"}
