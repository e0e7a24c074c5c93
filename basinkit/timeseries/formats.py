"""Name the formats that are not read, going by their content."""

import io
import json
import re
import zipfile
from typing import NamedTuple

from basinkit.timeseries.errors import some

_EXPORT = "export the table as CSV"
_UNPACK = "unpack it first"
# How a file starts, what it is, and what to do with it.
_SIGNATURES = (
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _EXPORT),
    (rb"(.{512})?\x89HDF\r\n", "an HDF5 or NetCDF-4 file", _EXPORT),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", _EXPORT),
    (rb"GRIB...[\x01\x02]", "a GRIB file", _EXPORT),
    (rb"PAR1[^ -~\t\r\n]", "a Parquet file", _EXPORT),
    (rb"ARROW1\x00|FEA1\x00", "an Arrow or Feather file", _EXPORT),
    (rb"ZDSS", "a HEC-DSS file", _EXPORT),
    (rb"\x1a\xfc\xff\xff", "a WDM file", _EXPORT),
    (rb"SQLite format 3\x00", "an SQLite database", _EXPORT),
    (rb"....Standard (Jet|ACE) DB", "an Access database", _EXPORT),
    (rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f]...\x00.{4}\x00\x00", "a dBase file", _EXPORT),
    (rb"\x00\x00\x27\x0a", "a shapefile", _EXPORT),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _EXPORT),
    (rb"\x93NUMPY", "a NumPy file", _EXPORT),
    (rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c\]}]", "a Python pickle", _EXPORT),
    (rb"RDX[23]\n|X\n\x00\x00\x00", "an R data file", _EXPORT),
    (rb"\xd0\xcf\x11\xe0", "an xls or a password-protected workbook", "save it as xlsx or CSV"),
    (rb"\s*%PDF-\d", "a PDF document", "get the table as CSV"),
    (rb"\{\\rtf", "an RTF document", "save it as plain text"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*", "an image", "get the table as CSV"),
    (rb"\x1f\x8b", "a gzip archive", _UNPACK),
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\x00 ]", "a tar archive", _UNPACK),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file with git lfs pull"),
)
_ZIP_MEMBERS = {
    "content.xml": ("an OpenDocument file (ods)", "save it as xlsx or CSV"),
    "xl/workbook.bin": ("a binary workbook (xlsb)", "save it as xlsx or CSV"),
    "Index/Document.iwa": ("a Numbers file", "export it as xlsx or CSV"),
    "word/document.xml": ("a Word document", "save the table as CSV"),
}
_HTML = re.compile(r"<(!doctype html|html|head|body|table|pre|div|p|h1|title)[\s>]", re.IGNORECASE)
_PREFORMATTED = re.compile(r"<pre[\s>]", re.IGNORECASE)
_PLAIN_ROW = re.compile(r"^(?=.{0,80}\d{4})(?=.*[ \t,;|]-?\d)[^<>{}\n]+$", re.MULTILINE)


class Foreign(NamedTuple):
    """A format that is not read, and how to get a table from it."""

    name: str
    advice: str

    def __str__(self) -> str:
        return f"this is {self.name}, which is not read; {self.advice}"


def binary_format(content: bytes) -> Foreign | None:
    """Say what a file is and what to do with it, if its first bytes show a format not read."""
    for signature, name, advice in _SIGNATURES:
        if re.match(signature, content, re.DOTALL):
            return Foreign(name, advice)
    return _zip_format(content) if content.startswith((b"PK\x03\x04", b"PK\x05\x06")) else None


def text_format(text: str) -> Foreign | None:
    """Do as `binary_format` does, for text that is markup or JSON."""
    head = text[:4000].lstrip()
    if re.match(r"<[?!]?[-\w:]+[^<>]*>(?![,;\t])", head):
        return _markup_format(text, head)
    if head.startswith(("{", "[")) and _is_json(text, head):
        return Foreign("JSON", "ask its source for CSV")
    if re.match(r"netcdf \S+ \{", head):
        return Foreign("a NetCDF listing (CDL)", _EXPORT)
    return None


def _zip_format(content: bytes) -> Foreign | None:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return None  # The workbook reader says how it is damaged.
    for member, described in _ZIP_MEMBERS.items():
        if member in members:
            return Foreign(*described)
    if "[Content_Types].xml" in members:
        return None
    return Foreign(f"a zip archive of {some(members, 3) or 'nothing'}", _UNPACK)


def _markup_format(text: str, head: str) -> Foreign | None:
    if "urn:schemas-microsoft-com:office:spreadsheet" in head:
        return Foreign("an XML spreadsheet", "save it as xlsx or CSV")
    if not _HTML.search(head):
        name = "WaterML (XML)" if "waterml" in head.lower() else "XML"
        return Foreign(name, "ask its source for CSV")
    # Some agencies serve a plain table inside a page.
    start = _PREFORMATTED.search(text)
    if start and len(_PLAIN_ROW.findall(text[start.end() :][:20000])) > 1:
        return None
    title = re.search(r"<title>\s*([^<\n]{1,80})", head, re.IGNORECASE)
    name = f"an HTML page titled {title[1].strip()!r}" if title else "an HTML page"
    return Foreign(name, "download the data itself, or save the page's table as CSV")


def _is_json(text: str, head: str) -> bool:
    if re.match(r'[\[\s]*\{\s*"|\[\s*\[', head):  # also when it is cut short, or one object a line
        return True
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return False
    return True
