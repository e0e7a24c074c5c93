"""A study that also saves a variant of its case, with other rules."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from basinkit.output.folder import FORMAT
from basinkit.output.toml_text import comment_lines, toml_key, toml_value
from basinkit.results.study import Study

FILE = "rules.toml"


@attrs.frozen(eq=False, repr=False)
class WithVariant(Study):
    """The variant has the summary's "rules", and extends the case's file if it has one."""

    _case_file: Path | None = None

    def _more_files(self, folder: Path) -> Mapping[str, str]:
        lines = comment_lines(
            f"These rules are fitted to an operating policy for {self.summary['name']}."
        )
        if changed := self.summary["overrides"]:
            given = ", ".join(f"{key} = {value}" for key, value in changed.items())
            lines += comment_lines(f"They were fitted with these values, so set them too: {given}")
        if self._case_file is None:
            lines += comment_lines("Add them to the case.")
        else:
            lines.append(f"format = {FORMAT}")
            lines.append(f"extends = {toml_value(_path_from(folder, self._case_file))}")
        rules: Mapping[str, Mapping[str, Any]] = self.summary["rules"]
        for name, table in rules.items():
            lines += ["", f"[rules.{toml_key(name)}]"]
            lines += [f"{key} = {toml_value(value)}" for key, value in table.items()]
        return {FILE: "\n".join([*lines, ""])}


def case_file(source: object) -> Path | None:
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source).resolve()
    return path / "case.toml" if path.is_dir() else path


def _path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # they are on different drives
        return file.as_posix()
