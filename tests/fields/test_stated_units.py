"""A unit counts wherever a file states it, and only for the column that it belongs to."""

import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

import basinkit

CFS = 0.3048**3


def table(header="date,q", cells="1000"):
    return f"{header}\n" + "".join(f"2021-01-{day},{cells}\n" for day in (13, 14, 15))


@pytest.fixture
def load(tmp_path):
    """Load a file as an inflow, in a case whose bare flows are in m3/s."""

    def run(text, units=None, **keys):
        (file := tmp_path / "q.csv").write_text(text, encoding="utf-8")
        return case_with({"file": str(file), **keys}, units)

    return run


def case_with(inflow, units=None):
    time = {"start": "2021-01-13", "end": "2021-01-15", "step": "day"}
    return basinkit.load({"time": time, "units": units or {}, "nodes": {"a": {"inflow": inflow}}})


def flow(case):
    return case.nodes["a"].inflow[0] / 0.0864


@pytest.mark.parametrize(
    "text",
    [
        "# 00060 Discharge, cubic feet per second (Mean)\n" + table("date,01_00060_00003"),
        table("date,X_00060_00003"),
        table("date,flow_cfs"),
        table("date,Flow in ft³/s"),
        table("date,q (cubic feet per second)"),
        table("date,q (mean daily; cfs)"),
        table("date,q\n,cubic feet per second"),
        table("date,q,flag,UNITS", "1000,A,CFS"),
        table("date,q,x", "1000,ft^3/s"),
        "type,units,cfs\n" + table(),
        "# Unit of measure:   ft3 s-1\n" + table(),
        "#SANR1|*|CUNITcfs|*|RINVAL-777|*|\n" + table(),
        "Daily flows (cu ft/sec), 1990 to 2020\n" + table(),
        "Stage in feet, discharge in second-feet\n" + table(),
        "Drainage area 12 km2. Flows are in cusecs\n" + table(),
        "Name,Description,Unit\nq,daily,cfs\n\n" + table(),
        "# Values at the catchment outlet in cfs\n" + table("date,value"),
        "# Lake level study, 1990-2020 cfs\n" + table("date,flow"),
        "Station 12345, cfs\n" + table(),
        table() + "\nAll values are in CFS.\n",
    ],
)
def test_cubic_feet_are_not_read_as_cubic_metres(load, text):
    with pytest.raises(basinkit.InputError, match=r'q\.csv: .* says .*unit = "cfs"'):
        load(text)
    assert flow(load(text, unit="cfs")) == approx(1000 * CFS)
    assert flow(load(text, {"flow": "cfs"})) == approx(1000 * CFS)


@pytest.mark.parametrize(
    ("words", "unit", "size"),
    [
        ("Einheit: l/s", "L/s", 1e-3),
        ("Débit en litres par seconde", "L/s", 1e-3),
        ("Flow in megalitres per day", "ML/day", 1 / 86.4),
        ("Units: Ml/d", "ML/day", 1 / 86.4),
        ("Runoff in thousands of acre-feet", "TAF", 1000 * 43560 * CFS / 86400),
        ("Volume (10⁶ m³)", "MCM", 1e6 / 86400),
        ("Inflow in 1000 m3", "dam3", 1e3 / 86400),
        ("Aportación en hm3", "MCM", 1e6 / 86400),
        ("million gallons per day", "Mgal/day", 3785.411784 / 86400),
    ],
)
def test_the_unit_that_is_offered_is_right(load, words, unit, size):
    text = f"# {words}\n{table()}"
    with pytest.raises(basinkit.InputError, match=f'line 1 says .*unit = "{unit}"'):
        load(text)
    assert flow(load(text, unit=unit)) == approx(1000 * size)


@pytest.mark.parametrize(
    "text",
    [
        "# Catchment area (km²): 42\n# Altitude (m ASL): 8\n# Unit: m³/s\n" + table(),
        "# Altitude unit: m\n# Drainage area units: square miles\n" + table(),
        "# The weir drowns above 300 cfs, and 5 Ml/d or 1000 acre-feet is taken\n" + table(),
        "# Reservoir capacity (acre-feet): 1200\n# Largest flood (cfs): 9000\n" + table(),
        "# Discharge in cubic metres per second, converted from cfs\n" + table(),
        "# Unit: cumecs\n# The old ledgers use cfs\n" + table(),
        "# Abfluss in Kubikmeter pro Sekunde\n" + table(),
        "# Dates are YYYY-MM-DD hh:mm. Gauge at Ft. Peck, AF base, in ML region\n" + table(),
        "# q is computed from the stage in feet\n# Sensor offset unit: cm\n" + table(),
        "Largest flood,9000,cfs\n" + table(),
        "# Flows in cfs\n" + table("date,q [m3/s]"),
        "# Storage in acre-feet\n" + table(),
        "# canal: cfs\n" + table("date,q,canal", "1000,5"),
        "# Rain in mm\n" + table("date,q,p", "1000,5"),
        table("date,q,canal_cfs", "1000,5"),
        table("date,q,canal,canal_unit", "1000,5,cfs"),
        table("date,q,unit,canal,unit", "1000,m3/s,5,cfs"),
        table("date,q,canal\n,,cfs", "1000,5"),
        table("date,q,flag", "1000,m"),
        table("date,q (Mean)"),
    ],
)
def test_other_units_in_a_file_do_no_harm(load, text):
    case = load(text, column="q")
    assert flow(case) == approx(1000)
    assert not case.notes


def test_each_column_has_its_own_legend(load):
    legend = "# 1 00060 Discharge, cubic feet per second\n# 2 00065 Gage height, feet\n"
    text = legend + table("date,1_00060,2_00065", "1000,3")
    with pytest.raises(basinkit.InputError, match="line 2 says feet, which cannot be converted"):
        load(text, column="2_00065")


def test_a_runoff_depth_is_no_flow_until_it_is_scaled(load):
    with pytest.raises(basinkit.InputError, match="says mm/d, which cannot be converted"):
        load(table("date,q (mm/d)"))
    assert flow(load(table("date,q (mm/d)"), scale=2)) == approx(2000)


def test_a_column_of_units_may_not_change(load):
    text = table("date,site,q,unit", "a,1000,cfs") + table("", "b,1000,m3/s").replace("-01", "-02")
    with pytest.raises(basinkit.InputError, match="cfs on line 2 but m3/s on line 6"):
        load(text, unit="cfs")
    assert flow(load(text, unit="cfs", where={"site": "a"})) == approx(1000 * CFS)


def test_a_unit_that_is_not_understood_is_noted(load):
    assert "line 1 says 'quinaria'" in load("# Unit: quinaria\n" + table()).notes[0]


def test_a_wide_table_s_title_counts(load):
    months = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
    with pytest.raises(basinkit.InputError, match="line 1 says acre-feet"):
        load(f"Runoff in acre-feet\nYear,{months}\n2020{',1.5' * 12}\n2021{',2.5' * 12}\n")


@pytest.mark.parametrize("index", [None, pd.date_range("2021-01-13", periods=3)])
def test_a_pandas_name_counts(index):
    with pytest.raises(basinkit.InputError, match="says cfs"):
        case_with(pd.Series([1, 2, 3], index, name="flow_cfs"))


def test_a_survey_s_title_counts(tmp_path):
    file = tmp_path / "survey.csv"
    file.write_text("Elevations in feet, storage in million m3\nelevation,storage\n1,0\n5,9\n")
    level = {"file": str(file), "x": "storage", "y": "elevation"}
    dam = {"type": "reservoir", "at": "a", "capacity": 1, "level": level}
    case = {"time": {"steps_per_year": 1}, "nodes": {"a": {}}, "facilities": {"dam": dam}}
    with pytest.raises(basinkit.InputError, match="line 1 says feet") as caught:
        basinkit.load(case)
    assert [problem.key for problem in caught.value.problems] == ["facilities.dam.level.y"]
    level["y_unit"] = "ft"
    assert basinkit.load(case).facilities["dam"].level(9) == approx(5 * 0.3048)
