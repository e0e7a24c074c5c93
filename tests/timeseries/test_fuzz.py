"""Any input gives a sound record or a RecordError. FUZZ_ROUNDS lengthens the search."""

import contextlib
import json
import os
import random
import re

import numpy as np
import pytest

from basinkit.timeseries import RecordError, complete_values, resample

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "150"))
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
SAMPLES = [
    "# note\ndate,flow,flag\n2020-01-30,1.5,A\n2020-01-31,,B\n2020-02-01,3,\nTotal,4.5\n",
    "Datum;Zeit;Q\n28.03.2021;01:00;1,5\n28.03.2021;03:00;1.002,5\n28.03.2021;04:00;2\n",
    "time  flow\n2020-01-01 00:00+01:00  1\n2020-01-01 01:00+01:00  2\n1 Jan 2020 2:00 CET  3\n",
    "year month day hour flow\n2020 1 1 23 1.5\n2020 1 1 24 2.5\n2020 1 2 1 3.5\n",
    f"Year,{MONTHS}\n2019{',1.5' * 12}\n2020{',2' * 12}\n",
    f"Year 2020\nDay,{MONTHS}\n1{',1.5' * 12}\n2{',2' * 12}\n",
    "month,flow\nJan,1\nFeb,2\nMar,3\n",
    "date\tflow\n1-Jan\t1\n2-Jan\t2\n3-Jan\t2\n",
    "date,flow\n43831,1\n43832,2\n43833,2\n",
    "1\n2,5\n3\n",
    "# Q in 1000 m3/s, nodata = -777\n#LAYOUT(time,q)\nDATA:\n20200101/1200 1\n20200102/1200 2\n",
    "id,q,unit,day\n7,1.5,cfs,310120\n7,2,cfs,010220\n7,3,cfs,020220\n",
    "0412 2020 01 30 1.5 A\n0412 2020 01 31 2 A\n0412 2020 02 01 3 A\n",
]
PIECES = [
    *',;\t \n"#-/.:0\x00\u00b2\u0663',
    *("", "", "NA", "-999", "1e999", "9" * 30, "9" * 5000, "0000", "9999", "13", "31", "24:00"),
    *("2020", "2020-02", "2019/20", "20200101", "0001-01-01", "9999-12-31", "01/02/03", "+99:99"),
    *("date", "year", "month", "day", "dekad", "doy", "hour", "step", "wy", "Total", "May", "EST"),
]
SETTINGS = [
    *[{}] * 8,
    {"decimal": ","},
    {"separator": " "},
    {"header_line": 0},
    {"header_line": 2},
    {"date_order": "ymd"},
    {"timezone": "Europe/Berlin"},
    {"stamp": "end"},
    {"dates": "%d%m%y"},
    {"dates": "%s"},
    {"dates": False},
    {"first_line": 3, "last_line": 4},
    {"first_month": 10, "water_year": "end"},
    {"missing": [0, "x", 10**400]},
    {"encoding": "utf-16"},
]


def mutated(text, rng):
    parts = re.findall(r"\w+|\W", text)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(parts) + 1)
        parts[at : at + rng.choice([0, 1, 1, 1, 2, 9])] = [rng.choice(PIECES + parts)]
    return "".join(parts)


def use(table, rng):
    summary = table.describe()
    json.dumps(summary, allow_nan=False)
    column = rng.choice(summary["columns"])
    with contextlib.suppress(RecordError):
        assert np.isfinite(table.numbers([column])[0]).all()
    with contextlib.suppress(RecordError):
        peaks = table.peaks(column)
        assert len(peaks.labels) == len(peaks.values)
    record = table.record(rng.choice([None, column]))
    assert not np.isinf(record.values).any()
    fill = rng.choice([None, "interpolate", "monthly_mean"])
    assert np.isfinite(complete_values(record, fill)[0]).all()
    if record.edges is not None:
        assert len(record.edges) == len(record.values) + 1
        assert np.isfinite(resample(record, record.edges, "sum", fill)[0]).all()


@pytest.mark.parametrize("seed", range(len(SAMPLES)))
def test_damaged_tables(table, seed):
    rng = random.Random(seed)
    for _ in range(ROUNDS):
        text = mutated(SAMPLES[seed], rng)
        settings = rng.choice(SETTINGS)
        with contextlib.suppress(RecordError):
            use(table(text, **settings), rng)


def test_random_bytes(table):
    rng = random.Random(0)
    for _ in range(ROUNDS):
        start = rng.choice([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"PK\x03\x04", b"1,2\n"])
        with contextlib.suppress(RecordError):
            use(table(start + rng.randbytes(rng.randrange(40))), rng)
