"""Finished tasks on disk, as JSON Lines: a header, then a line for each task.

Nothing is pickled, so opening a checkpoint cannot run code.
"""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from basinkit._util.atomic_write import append_to_file, replace_files
from basinkit._util.streams import warn_unsaved
from basinkit.errors import InputError, Problem

FORMAT = 1
_MARK = "basinkit_checkpoint"
_OPENING = f'{{"{_MARK}"'.encode()
_LONGEST_HEADER = 100_000
_BLANK = b"\0 \t\r\n"  # a crash can leave zeros where the data had not reached the disk


class Checkpoint:
    """A file of results, which are only given back for the same inputs and the same model.

    `identity` holds the inputs that a task's result depends on, besides its number. `model` holds
    hashes of what the code makes of those inputs. The caller holds the file's lock.
    """

    def __init__(
        self, path: Path, identity: Mapping[str, Any], model: Mapping[str, str] | None = None
    ) -> None:
        self._path = path
        self._identity = identity
        self._model = model or {}
        # All that the file should hold, so that it can be written again if it fails or is lost.
        self._content = bytearray(_json_line({_MARK: FORMAT, **identity, **self._model}))
        self._file: os.stat_result | None = None
        self._saved_bytes = 0  # how much of the content that file has
        self._has_warned = False
        self.outdated = False
        self._read_header()  # to refuse a file of the user's before any work is done

    def resume(self) -> dict[int, Any]:
        """The saved results by task. A line that a kill or a crash cut short is dropped.

        If only the model differs, the checkpoint is `outdated` and gives nothing.
        """
        header = self._read_header()
        if not header.endswith(b"\n"):
            return {}
        saved = _as_header(header)
        if saved is None:
            self._refuse("line 1 is damaged; run without --resume")
        if saved[_MARK] != FORMAT:
            self._refuse(f"has format {saved[_MARK]}, and this basinkit reads format {FORMAT}")
        differing = [key for key, value in self._identity.items() if saved.get(key) != value]
        if differing:
            self._refuse(
                f"was written for other inputs (it differs in: {', '.join(differing)}); "
                "run without --resume, or give another --out"
            )
        # An earlier release may have written fewer hashes.
        if any(saved.get(key, value) != value for key, value in self._model.items()):
            self.outdated = True
            return {}
        return self._read_results()

    def add(self, task: int, result: Any) -> None:
        """Save a result. The first one drops whatever `resume` did not read from the file.

        If it cannot be saved there is a warning, and it is tried again with the next.
        """
        self._content += _json_line({"task": task, "result": result})
        try:
            self._write()
        except OSError as error:
            if not self._has_warned:
                warn_unsaved(
                    f"{self._path}: cannot be written: {error.strerror or error}. The work goes "
                    "on, but if it is stopped, some of it may have to be done again"
                )
            self._has_warned = True

    def replace(self, task: int, result: Any) -> None:
        """Save a result in place of all others, for work that needs only its latest state."""
        del self._content[self._content.index(b"\n") + 1 :]
        self._file = None
        self.add(task, result)

    def _write(self) -> None:
        """Append to the file as it was left. Anything else there, such as a link, is replaced."""
        unsaved = bytes(self._content[self._saved_bytes :])
        if not (self._file and append_to_file(self._path, unsaved, self._file, self._saved_bytes)):
            replace_files({self._path: bytes(self._content)})
            self._file = self._path.lstat()
        self._saved_bytes = len(self._content)

    def _read_results(self) -> dict[int, Any]:
        results = {}
        with self._path.open("rb") as file:
            self._file = os.fstat(file.fileno())
            self._content = bytearray(file.readline())
            for number, line in enumerate(file, 2):
                if b"\0" in line or not line.endswith(b"\n"):
                    continue
                try:
                    entry = json.loads(line)
                    results[int(entry["task"])] = entry["result"]
                except (ValueError, KeyError, TypeError):
                    self._refuse(f"line {number} is damaged; remove it, or run without --resume")
                self._content += line
        self._saved_bytes = len(self._content)
        return results

    def _read_header(self) -> bytes:
        try:
            line = _first_line(self._path)
        except OSError as error:
            self._refuse(f"cannot be read: {error.strerror}")
        if line is None:
            self._refuse("is not a basinkit checkpoint; move it, or give another --out")
        return line

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(Problem(str(self._path), "", cause))


def _first_line(path: Path) -> bytes | None:
    """It may be cut short, and is empty if nothing was saved. None if it is no checkpoint."""
    if not path.exists():
        return b""
    if not path.is_file():  # opening a pipe would wait for ever
        return None
    with path.open("rb") as file:
        line = file.readline(_LONGEST_HEADER)
        if line.startswith(_OPENING) or _as_header(line):
            return line
        is_cut_short = _OPENING.startswith(line.rstrip(_BLANK))
        rest = iter(lambda: file.read(_LONGEST_HEADER), b"")
        return b"" if is_cut_short and not any(part.strip(_BLANK) for part in rest) else None


def _as_header(line: bytes) -> dict[str, Any] | None:
    try:
        header = json.loads(line)
    except ValueError:
        return None
    return header if isinstance(header, dict) and _MARK in header else None


def _json_line(entry: Mapping[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"
