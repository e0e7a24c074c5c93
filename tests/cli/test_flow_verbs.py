import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import basinkit
from basinkit.cli.flows import app
from basinkit.timeseries import read_record, read_table


@pytest.fixture(autouse=True)
def gauges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    months = pd.period_range("1990-01", periods=144, freq="M", name="date")
    upper = np.random.default_rng(0).lognormal(2, 0.4, 144).round(2)
    table = pd.DataFrame({"upper": upper, "lower": 2 * upper}, months)
    table.iloc[13, 1] = np.nan
    table.to_csv("in.csv")
    return table


def flows(command, status=0):
    result = CliRunner().invoke(app, command.split())
    assert result.exit_code == status, result.output
    return result.output


def test_show_gives_period_step_and_gaps():
    shown = flows("show in.csv")
    for words in ("1990-01-01 to 2001-12-31", "Step: month", "lower: 1991-02-01 to 1991-02-28"):
        assert words in shown
    assert json.loads(flows("show in.csv --json"))["series"][1]["missing"] == 1


def test_layout_settles_a_doubt():
    Path("doubt.csv").write_text("date;q\n2001-01;1,234\n2001-02;2,345\n2001-03;-1\n")
    assert "decimal" in flows("show doubt.csv --layout decimal=x", 2)
    flows("scale doubt.csv --factors 2 --out o.csv --layout decimal=, --layout missing=-1")
    assert read_record(Path("o.csv")).values == pytest.approx([2.468, 4.69, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("command", "factor"),
    [
        ("transfer in.csv --column upper --gauge-area 4 --site-area 3", 0.75),
        ("blend in.csv in.csv --column upper --column upper --weights 0.5,1", 1.5),
        ("extend in.csv in.csv --column lower --reference-column upper", 2),
        ("fill in.csv --column upper", 1),
    ],
)
def test_written_records_read_back(command, factor, gauges):
    flows(f"{command} --out new/out.csv")
    record = read_record(Path("new/out.csv"))
    assert record.values == pytest.approx(factor * gauges["upper"].to_numpy())
    assert (record.edges == read_record(Path("in.csv"), "upper").edges).all()


@pytest.mark.parametrize(
    "text",
    [
        "time,q\n2001-01-01 23:00,1\n2001-01-02 00:00,2\n2001-01-02 01:00,3\n",
        "week ending,q\n2001-01-07,1\n2001-01-14,2\n2001-01-21,3\n",
        "date,q\n2001-09-30,1\n2002-09-30,2\n2003-09-30,3\n",
        "date,q\n2001-01-10,1\n2001-01-20,2\n2001-01-31,3\n2001-02-10,4\n",
        "month,q\nJan,1\nFeb,2\nMar,3\n",
        "q\n1\n2\n3\n",
    ],
)
def test_every_kind_of_step_survives_writing(text):
    Path("q.csv").write_text(text)
    flows("scale q.csv --factors 1 --out o.csv")
    given, written = read_record(Path("q.csv")), read_record(Path("o.csv"))
    assert np.array_equal(given.values, written.values)
    assert np.array_equal(given.edges, written.edges)
    assert given.first_month == written.first_month


@pytest.mark.slow
def test_a_synthetic_record_serves_as_a_cases_inflow():
    flows("generate in.csv --unit MCM --years 2 --records 3 --out s.csv")
    inflow = {"file": "s.csv", "column": "upper", "unit": "MCM", "where": {"record": 2}}
    time = {"start": "2001-01-01", "end": "2002-12-31", "step": "month"}
    case = basinkit.load({"format": 1, "time": time, "nodes": {"site": {"inflow": inflow}}})
    flows("generate in.csv --unit MCM --years 2 --first-record 2 --out one.csv")
    assert case.nodes["site"].inflow == pytest.approx(read_record(Path("one.csv"), "upper").values)
    flows("mass s.csv --unit MCM --column upper --layout where.record=2")


def test_a_formula_stays_text_through_two_passes():
    Path("q.csv").write_text("date,=SUM(A1)\n2001-01,1\n2001-02,2\n")
    flows("scale q.csv --factors 1 --out o.csv")
    flows("scale o.csv --factors 1 --out p.csv")
    assert read_table(Path("p.csv")).describe()["columns"] == ["time", "'=SUM(A1)"]


def test_an_input_is_never_replaced():
    before = Path("in.csv").read_bytes()
    Path("link.csv").hardlink_to("in.csv")
    for target in ("--out in.csv", "--out link.csv", "--out o.csv --basis new/../in.csv"):
        assert "is an input" in flows(f"fill in.csv {target}", 2)
    assert Path("in.csv").read_bytes() == before


def test_a_failed_write_leaves_the_old_file_and_no_litter():
    Path("o.csv").write_text("old")
    assert "cannot be written" in flows("fill in.csv --out o.csv --basis o.csv/b.csv", 2)
    assert Path("o.csv").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["in.csv", "o.csv"]


def test_the_analyses_print_their_answers():
    Path("q.csv").write_text("q\n1\n3\n3\n5\n8\n6\n7\n2\n1\n")
    assert " 7.5 " in flows("storage-yield q.csv --unit MCM --yields 3.5")
    Path("sites.toml").write_text('[dam]\ninflow = "q"\nhead = 100\nefficiency = 1\nstorage = 7.5')
    assert " 3.5 " in flows("hydro q.csv sites.toml --unit MCM --step-hours 272.5")
    assert "11 years used" in flows("floods in.csv --column upper --distribution gumbel")
    assert "slope" in flows(
        "double-mass in.csv in.csv --unit cfs --column lower --reference-column upper"
    )


def test_peaks_may_fall_on_any_day():
    rows = [f"{1990 + n}-{1 + n % 5:02}-{13 + n},{100 + n * n}" for n in range(12)]
    Path("peaks.csv").write_text("\n".join(["date,peak", *rows]))
    assert "12 years used" in flows("floods peaks.csv --peaks --column peak --distribution gumbel")


def test_errors_name_the_file_or_the_option():
    assert "in.csv: column 'lower' has no value" in flows(
        "mass in.csv --unit cfs --column lower", 2
    )
    assert "--site-area" in flows(
        "transfer in.csv --column upper --gauge-area 1 --site-area nan --out o.csv", 2
    )
    assert "absent.csv" in flows("show absent.csv", 2)


def test_the_columns_of_one_file_are_blended(gauges):
    flows("blend in.csv --weights 1,0.25 --out out.csv")
    expected = (gauges["upper"] + gauges["lower"] / 4).to_numpy()
    assert read_record(Path("out.csv")).values == pytest.approx(expected, nan_ok=True)


def test_a_sheet_named_by_a_number_and_without_dates():
    pd.DataFrame({"q": [1.5, 2.5]}).to_excel("book.xlsx", sheet_name="2019", index=False)
    assert "no dates" in flows("show book.xlsx --layout sheet=2019")


def test_peaks_may_be_a_files_only_series():
    Path("peaks.csv").write_text("year,q\n" + "".join(f"{2000 + n},{n}\n" for n in range(1, 12)))
    flows("floods peaks.csv --peaks --distribution gumbel --return-periods 100 --out out.csv")
    assert pd.read_csv("out.csv")["flood"][0] == pytest.approx(6 + 2 / np.log(2) * 4.023, rel=1e-4)


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("show twice.csv", "error: twice.csv: "),
        ("show in.csv --layout where.upper=1", "where: only a whole file"),
        ("show in.csv --layout decimal", "error: --layout"),
        ("fill in.csv --layout where.upper=1 --out o.csv", "in.csv: name the series with --column"),
        ("scale in.csv --factors 1;2 --out o.csv", "factors: expected numbers separated by commas"),
        ("blend in.csv in.csv --column upper --weights 1,1 --out o.csv", "one for each file"),
        ("generate in.csv --unit MCM --years 1000 --records 9999 --out o.csv", "for one file"),
        ("fill in.csv --out .", "is not a plain file"),
        ("fill in.csv --out o.csv --basis o.csv", "o.csv: is named for two outputs"),
        ("fill in.csv --out o.xlsx", "o.xlsx: would hold CSV text"),
        ("hydro in.csv sites.toml --unit m3/s", "sites.toml: sites.falls: a plant needs both"),
    ],
)
def test_a_refused_command_writes_nothing(command, said):
    Path("twice.csv").write_text("date,q\n2001-01-01,1\n2001-01-01,2\n2001-01-02,3\n")
    Path("sites.toml").write_text("[falls]\nhead = 10\n")
    assert said in flows(command, 2)
    assert not list(Path().glob("o.*"))


def test_peaks_are_given_their_water_years():
    rows = ["1913-00-00\t\t9000\t7\t", "1936-03-00\t\t800\t\t", "1999-03-15\t\t\t\t9.5"]
    rows += [f"{1999 + n}-11-{13 + n}\t0{n}:30\t{100 + n * n}\t2,C\t5.1" for n in range(10)]
    header = "agency_cd\tpeak_dt\tpeak_tm\tpeak_va\tpeak_cd\tgage_ht\n5s\t10d\t6s\t8s\t33s\t8s\n"
    Path("peaks.txt").write_text(header + "".join(f"AB\t{row}\n" for row in rows))
    command = "floods peaks.txt --peaks --column peak_va --distribution gumbel --basis basis.csv"
    said = " ".join(flows(command).split())
    assert "12 years used" in said
    assert "historic, from outside the systematic record: 1913" in said
    basis = pd.read_csv("basis.csv")
    assert basis["water_year"][:4].tolist() == [
        "1913",
        "1935-10-01 to 1936-09-30",
        "1998-10-01 to 1999-09-30",
        "1999-10-01 to 2000-09-30",
    ]
    assert basis["used"][:4].tolist() == [True, True, False, True]
    flows(f"{command} --first-month 1")
    assert pd.read_csv("basis.csv")["water_year"][3] == "1999-01-01 to 1999-12-31"


@pytest.mark.parametrize(("name", "label"), [("year", "{0}"), ("water year", "{0}/{1:02}")])
def test_peaks_keep_the_years_that_their_file_gives(name, label):
    years = [label.format(2000 + n, n + 1) for n in range(12)]
    rows = "".join(f"{year},{n + 1.5}\n" for n, year in enumerate(years))
    Path("peaks.csv").write_text(f"{name},q\n{rows}")
    flows("floods peaks.csv --peaks --distribution gumbel --basis basis.csv")
    assert pd.read_csv("basis.csv", dtype=str)["water_year"].tolist() == years


def test_peaks_over_a_threshold_are_not_annual_maxima():
    rows = [f"{1990 + n // 4}-{1 + n % 4 * 2:02}-{13 + n},{100 + n}" for n in range(12)]
    Path("peaks.csv").write_text("\n".join(["date,peak", *rows]))
    assert "more than one value a year" in flows("floods peaks.csv --peaks --column peak", 2)


def test_a_unit_in_a_preamble_is_checked_and_written_out():
    rows = "".join(f"2021-01-{day},1000\n" for day in (13, 14, 15))
    Path("q.csv").write_text(f"# Discharge, cubic feet per second\ndate,q\n{rows}")
    assert "Unit of q: cubic feet per second (line 1)" in flows("show q.csv")
    assert "is in cfs, not m3/s" in flows("mass q.csv --unit m3/s", 2)
    flows("mass q.csv --unit m3/s --layout unit=m3/s --out out.csv")
    assert pd.read_csv("out.csv")["cumulative [MCM]"][0] == pytest.approx(86.4)
    flows("scale q.csv --factors 2 --out out.csv")
    assert pd.read_csv("out.csv")["q [cfs]"][0] == 2000
    flows("blend q.csv q.csv --weights 1,2 --out out.csv")
    assert pd.read_csv("out.csv")["blend [cfs]"][0] == 3000
