"""A format that is not read is named, whatever the file is called."""

import bz2
import contextlib
import gzip
import io
import lzma
import pickle
import sqlite3
import zipfile

import pytest

from basinkit.timeseries import RecordError

CSV = b"date,q\n2021-01-13,1.5\n2021-01-14,2.5\n"


def archive(*members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as file:
        for member in members:
            file.writestr(member, CSV)
    return content.getvalue()


def database():
    with contextlib.closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("create table flows (q)")
        return connection.serialize()


FILES = {
    "NetCDF": b"CDF\x01" + bytes(40),
    "HDF5": b"\x89HDF\r\n\x1a\n" + bytes(40),
    "Parquet": b"PAR1\x15\x04" + bytes(40) + b"PAR1",
    "HEC-DSS": b"ZDSS" + bytes(40),
    "PDF": b"%PDF-1.4\n1 0 obj\n2 0 obj\n",
    "SQLite": database(),
    "pickle": pickle.dumps([1.5, 2.5]),
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip archive of q.csv": archive("q.csv"),
    "ods": archive("mimetype", "content.xml"),
    "xlsb": archive("[Content_Types].xml", "xl/workbook.bin"),
    "Git LFS": b"version https://git-lfs.github.com/spec/v1\noid sha256:0a\nsize 1234\n",
    "JSON": '{\n"q": [\n1.5,\n2.5\n]}'.encode("utf-16"),
    "JSON,": b"[\n1.5,\n2.5\n]",
    "WaterML": b'<?xml version="1.0"?>\n<c xmlns="urn:waterml">\n<v>1.5</v>\n</c>',
    "XML": b"<series>\n1.5\n2.5\n</series>",
    "HTML page titled '404 Not Found'": b"<html><title>404 Not Found</title><pre>\n404\n</pre>",
}


@pytest.mark.parametrize("name", FILES)
def test_a_format_is_named(table, name):
    with pytest.raises(RecordError, match=f"^this is .*{name}.* not read; "):
        table(FILES[name])


@pytest.mark.parametrize("header", ["[station 1]", "<date>,<q>", "PAR1,PAR2", "CDF,q", "{title}"])
def test_a_table_that_starts_alike_is_read(read, header):
    assert read(f"{header}\n2021-01-13,1.5\n2021-01-14,2.5\n").values.tolist() == [1.5, 2.5]
