"""Decode the files that a case names, however an editor or a spreadsheet saved them."""

import codecs
import re
import stat
from pathlib import Path

MAX_FILE_BYTES = 100_000_000
FALLBACK_ENCODING = "cp1252"
GUESSED_ENCODINGS = (FALLBACK_ENCODING, "latin-1")

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Fixed-width exports pad a text with NULs up to the end of its cell.
_PADDING = re.compile(r'(?<=[^\x00\d.,])\x00+(?=[,;\t|"\r\n])')
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")


class TextError(ValueError):
    """A file cannot be read as text. The message is the cause, without the path."""


def read_bytes(path: Path) -> bytes:
    """Return the content of a regular file that is within the size limit."""
    try:
        mode = path.stat().st_mode
        content = _read_limited(path) if stat.S_ISREG(mode) else None
    except FileNotFoundError:
        raise TextError("the file does not exist") from None
    except OSError as error:
        raise TextError(f"the file cannot be read: {error.strerror}") from None
    except ValueError:
        raise TextError("this is not a valid file name") from None
    if content is None:
        kind = "folder" if stat.S_ISDIR(mode) else "device, pipe or socket"
        raise TextError(f"this is a {kind}, not a file")
    if len(content) > MAX_FILE_BYTES:
        raise TextError(f"the file is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB")
    return content


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Return the text, with every line end as ``\\n``, and the encoding used.

    A byte-order mark is dropped, and overrules ``encoding``.
    """
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _wide_encoding(content) or _narrow_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise TextError(f"line {line} is not valid {encoding}; save the file as UTF-8") from None
    except (LookupError, ValueError):
        raise TextError(f"{encoding!r} is not a known text encoding") from None
    # Joined files keep their marks inside; old DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        text = _PADDING.sub("", text)
    if _BINARY.search(text):
        raise TextError("the file holds binary data, not text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _read_limited(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(min(path.stat().st_size, MAX_FILE_BYTES) + 1)


def _wide_encoding(content: bytes) -> str | None:
    """Tell unmarked UTF-16 and UTF-32 by where the zero bytes of digits and line ends fall."""
    head = content[:65536].rstrip(b"\x00")
    zeros = [head[offset::4].count(0) for offset in range(4)]  # by place in each four bytes
    if sum(zeros) * 20 <= len(head):  # Up to 5% may be the padding of a narrow encoding.
        return None
    nearly_all = 0.9 * (len(head) // 4)
    if len(content) % 4 == 0 and len(head) > 4:
        if min(zeros[2:]) >= nearly_all:
            return "utf-32-le"
        if min(zeros[:2]) >= nearly_all:
            return "utf-32-be"
    return "utf-16-le" if zeros[1] + zeros[3] > zeros[0] + zeros[2] else "utf-16-be"


def _narrow_encoding(content: bytes) -> str:
    for encoding in ("utf-8", FALLBACK_ENCODING):
        try:
            content.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"  # Other code pages use the five bytes that cp1252 leaves undefined.
