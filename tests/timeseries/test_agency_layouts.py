"""Invented files in the layouts of agencies and data sets."""

import datetime
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from basinkit.timeseries import RecordError

DAYS = [datetime.datetime(2021, 1, 13) + datetime.timedelta(days) for days in range(3)]
FLOWS = [1.5, 2.5, 3.5]


def rows(pattern, values=FLOWS):
    """Fill in a pattern: {0} is the day, {1} the flow, {2} the row's number, {3} the next day."""
    return "".join(
        pattern.format(day, value, number + 1, day + datetime.timedelta(1)) + "\n"
        for number, (day, value) in enumerate(zip(DAYS, values, strict=True))
    )


ISO = rows("{0:%Y-%m-%d},{1}")
LONG_PREAMBLE = (
    "Messstelle:   ;Aldorf\nPegelnullpunkt:\n  seit:   ;Höhe [m]:\n"
    + "".join(f"  13.06.{year}   ;516.00\n" for year in range(1950, 1956))
    + "Lage:\n  seit:   ;Länge:   ;Breite:\nFormat:   ;3 Stellen\nWerte:\n"
    + rows("{0:%d.%m.%Y %H:%M:%S}   ;{1}")
)
LAYOUTS = {
    "long preamble": LONG_PREAMBLE,
    "long preamble, spaces": LONG_PREAMBLE.replace(";", " "),
    "station, year, month, day": rows("09999999 {0:%Y %m %d}   {1} A:e"),
    "station like a date": rows("19991231,{0:%Y,%m,%d},{1}"),
    "station like a year": rows("2044 {0:%Y %m %d} {1}"),
    "short station": rows("412 {0:%Y %m %d} {1}"),
    "agency and station": rows("AB 19991231 {0:%Y %m %d} {1} A"),
    "named station": "gauge year month day q flag\n" + rows("19991231 {0:%Y %m %d} {1} A"),
    "station and minutes": rows("STA1 {0:%Y %m %d %H %M} {1}"),
    "station and packed day": rows("US1,{0:%Y%m%d},FLOW,{1}"),
    "year and day of year": rows("{0:%Y %j} {1}"),
    "sensor line": "Title: \"a.csv\"\n1234,PST,'INFLOW (cfs)'\n" + rows("{0:%Y%m%d},0000,{1}"),
    "packed days with a point": rows("{0:%Y%m%d}.0,{1}"),
    "field widths and a note": "id,day,q,note\n5s,10d,8n,checked\n" + rows("A,{0:%F},{1},ok"),
    "comment with a time": "#RTIM 20160217/0808\n" + rows("{0:%Y%m%d}/1200 {1}"),
    "time in its own cell": rows("{0:%Y%m%d} 1200 {1}"),
    "time in its own cell, one name": "date q\n" + rows("{0:%Y%m%d} 0700 {1}"),
    "declared layout": "#LAYOUT(timestamp,value,status)|*|\n" + rows("{0:%Y%m%d%H%M%S} {1} 200"),
    "declared fields": "[HEADER]\nfields = timestamp Q\n[DATA]\n" + rows("{0:%Y-%m-%dT%H:%M} {1}"),
    "declared columns": "$ListSeparator = ,\n$Columns = Al[CFS]\n" + rows("{0:%Y,%m,%d},{1}"),
    "table in a page": f"<html><body><pre>\nBEGIN DATA\ndate,q\n{ISO}END DATA\n</pre></html>\n",
    "marker with decimals": "date;q;code\n" + rows("{0:%Y-%m-%d};{1}00;-999.000"),
    "declared marker with decimals": "# missing: -999.000\nday;q\n" + rows("{0:%Y-%m-%d};{1}00"),
    "numbered note": ",ID,PARAM,Date,Flow\n" + rows("{2},Z,1,{0:%Y/%m/%d},{1}") + "4,NOTE,NA,,NA\n",
    "labelled note": "id,date,q\n" + rows("a,{0:%Y-%m-%d},{1}") + "a,Provisional data,\n",
    "note under packed days": "date,q\n" + rows("{0:%Y%m%d},{1}") + "Printed,2022\n",
    "legend at the foot": f"date,q\n{ISO}\nValues:\n1,good\n2,poor\n",
    "decimal commas after spaces": rows("{0:%Y-%m-%d} {1}", ["1,5", "2,5", "3,5"]),
}
STAMPS = [
    "{0:%Y%m%d}/1200",
    "{0:%Y%m%d}:0600",
    "{0:%Y%m%d}_060000",
    "{0:%Y-%m-%d}-06",
    "{0:%Y-%m-%d} 06",
    "{0:%Y-%m-%d}T06Z",
    "{0:%Y_%m_%d}",
    "{0:%d.%m.%Y}/06:00",
    "{0:%d.%m.%Y} 06.00",
    "{0:%d/%m/%Y} 6h30",
    "{0:%d%b%Y} 2400",
    "00:00:00 {0:%d/%m/%Y}",
    "{0:%Y.%m.%d} 00:00-{3:%Y.%m.%d} 00:00",
]


def assert_right(record):
    assert record.values.tolist() == FLOWS
    assert_array_equal(record.edges, np.arange("2021-01-13", "2021-01-17", dtype="datetime64[D]"))


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(table, name):
    found = table(LAYOUTS[name])
    assert_right(found.record("q" if "q" in found.series_names() else None))


@pytest.mark.parametrize("stamp", STAMPS)
@pytest.mark.parametrize("separator", ",;")
def test_dates_joined_to_times(read, stamp, separator):
    assert_right(read(rows(stamp + separator + "{1}")))


@pytest.mark.parametrize("values", [[1200, 1300, 1415], [12, 13, 14], [12.25, 13.35, 14.45]])
@pytest.mark.parametrize("day", ["{0:%Y%m%d}", "{0:%Y-%m-%d}"])
def test_a_value_after_a_day_is_no_time(read, day, values):
    assert read(rows(day + " {1}", values)).values.tolist() == values
    assert read(rows(day + " {1} 7", values), "column 2").values.tolist() == values


def test_hours_in_a_column_without_a_name(read):
    record = read("1234,PST,FLOW\n20210113,2300,1\n20210114,0000,m\n20210114,0100,3\n")
    assert (str(record.edges[0]), record.step) == ("2021-01-13T23:00:00", "hour")
    assert_array_equal(record.values, [1, np.nan, 3])


@pytest.mark.parametrize("form", ["2021{:02}", "{:02}--2021"])
def test_months_without_a_header(read, form):
    record = read("".join(f"{form.format(month)},{month}.5\n" for month in (1, 2, 3)))
    assert (str(record.edges[0])[:7], record.step) == ("2021-01", "month")


def test_days_across_with_a_flag_for_each(read):
    header = ",".join(f"FLOW{day},FLOW_SYMBOL{day}" for day in range(1, 32))
    lines = [f"2021,{m},{n}" + f",{m}.5,B" * n for m, n in ((1, 31), (2, 28))]
    record = read("\n".join([f"YEAR,MONTH,NO_DAYS,{header}", *lines]))
    assert record.values.tolist() == [1.5] * 31 + [2.5] * 28


@pytest.mark.parametrize(
    "remark", ["#TZUTC+1|*|RINVAL-777|*|", "# nodata = -777", "Gaps: -777 means missing"]
)
def test_a_declared_gap_marker(read, remark):
    text = f"{remark}\ndate,q\n" + rows("{0:%Y-%m-%d},{1}", [1, -777, 3])
    assert_array_equal(read(text).values, [1, np.nan, 3])
    assert read(text, missing=[]).values[1] == -777


def test_a_count_of_gaps_is_no_marker(read):
    text = "# Missing values: 2\n# missing in 1990-3\ndate,q\n" + rows("{0:%F},{1}", [1, 2, -3])
    assert read(text).values.tolist() == [1, 2, -3]


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("", "%y%m%d"),
        ("", "%d%m%Y"),
        ("when,q\n", "%Y%j"),
        ("", "%d,%m,%Y"),
        ("", "%m,%d,%Y"),
        ("yy,mm,dd,q\n", "%y,%m,%d"),
        ("év,hó,nap,q\n", "%Y,%m,%d"),
    ],
)
def test_the_pattern_that_is_offered_reads_the_dates(read, header, pattern):
    text = header + rows(f"{{0:{pattern}}},{{1}}")
    spaced = pattern.replace(",", " ")
    with pytest.raises(RecordError, match=re.escape(f'dates = "{spaced}"')):
        read(text)
    assert_right(read(text, dates=spaced))


@pytest.mark.parametrize("zeros", ["", "000"])
def test_seconds_since_1970(read, zeros):
    text = "time,q\n" + "".join(f"{1610496000 + n * 86400}{zeros},{n + 1.5}\n" for n in range(3))
    with pytest.raises(RecordError, match='dates = "%s"'):
        read(text)
    assert_right(read(text, dates="%s"))


@pytest.mark.parametrize(
    "labels",
    [
        "2021-W01;2021-W02;2021-W03",
        "2021Q1;2021Q2;2021Q3",
        "13 sty 2021;14 sty 2021;15 sty 2021",
        "13.I.21;14.I.21;15.I.21",
        "01-13;01-14;01-15",
        "2021.042;2021.125;2021.208",
        "2.0210113E+07;2.0210114E+07;2.0210115E+07",
        "44209;44210;44211",
        "738169;738170;738171",
        "20210113.0600;20210114.0600;20210115.0600",
        "2021-01-13 00:00 IST;2021-01-14 00:00 IST;2021-01-15 00:00 IST",
    ],
)
@pytest.mark.parametrize("header", ["", "label,q\n"])
def test_what_looks_like_time_is_never_passed_over(read, labels, header):
    text = header + "".join(f"{at},{n + 1.5}\n" for n, at in enumerate(labels.split(";")))
    with pytest.raises(RecordError, match=r"looks like a time.*dates = false"):
        read(text, "column 2")
    record = read(text, "column 2", dates=False)
    assert (record.edges, record.values.tolist()) == (None, FLOWS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start_date: 2021-01-13\nq\n1.5\n2.5\n", "starts at '2021-01-13'"),
        ("Yıl,q\n2001,1.5\n2002,2.5\n2003,3.5\n", 'dates = "%Y"'),  # noqa: RUF001
        ("77 2021 01 13 1.5\n77 2021 13 14 2.5\n77 2021 01 15 3.5\n", "looks like a time"),
        ("date,q\n,1.5\n,2.5\n", "column 'date' is empty"),
        (rows("{0:%Y%m%d};0000"), "none of the columns holds a series"),
        (rows("77,2021,03,{0:%d},{1},01"), "columns 3 and 6 both count months"),
        (rows("{0:%Y%m%d},{1}") + "2021116,4.5\n", "line 4: '2021116' is not a date"),
    ],
)
def test_time_that_cannot_be_placed(read, text, message):
    with pytest.raises(RecordError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "q\n2001\n2002\n2003\n",
        "step,q\n1,30000\n2,30001\n3,30002\n",
        "step,q,limit\n1,5,2000\n2,6,2000\n3,7,2000\n",
        "step,q,other\n1,5,1990\n2,6,2040\n3,7,1870\n",
        "month,day,hour,q\n01,01,01,5\n01,01,02,6\n01,01,03,7\n",
    ],
)
def test_values_are_not_mistaken_for_time(read, text):
    assert read(text, "q").edges is None


def test_lines_that_pass_for_data_can_be_left_out(read):
    data = rows("{0:%Y%m%d} {1}")
    with pytest.raises(RecordError, match="set first_line = 2"):
        read("3 1\n" + data)
    with pytest.raises(RecordError, match="set last_line = 3"):
        read(data + "3 1\n")
    assert_right(read(f"3 1\n{data}3 1\n", first_line=2, last_line=4))


def test_one_of_two_tables(read):
    text = f"date,stage\n2020-01-01,7\n2020-01-02,8\ndate,q\n{ISO}"
    assert_right(read(text, "q", first_line=5))
    assert read(text, "stage", last_line=3).values.tolist() == [7, 8]
