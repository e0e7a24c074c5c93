"""A case as it is written, from which changed cases can be read."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from basinkit.api import CaseSource, load
from basinkit.case.case import Case
from basinkit.case.document import read_document
from basinkit.case.loading import read_case
from basinkit.case.reading import Source
from basinkit.errors import InputError, Problem
from basinkit.plugin.registry import Registry

Overrides = Mapping[str, Any] | None


def loaded(case: Case | CaseSource, overrides: Overrides) -> Case:
    if not isinstance(case, Case):
        return load(case, overrides)
    if overrides:
        raise InputError(Problem("overrides", "", "cannot change a case that is loaded already"))
    return case


class CaseFamily:
    def __init__(self, source: CaseSource, overrides: Overrides) -> None:
        if isinstance(source, Case):
            cause = "this study changes keys, so give the case's file or dict and not a loaded Case"
            raise InputError(Problem("case", "", cause))
        self.base = load(source, overrides)
        self._document, self._find_type = read_document(source), Registry.installed().find
        for key, value in (overrides or {}).items():
            self._document.override(key, value, Source("--set", Path()))

    def changed(self, changes: Mapping[str, Any], source: Source) -> Case:
        """A dotted key replaces its value, as `--set` does; a table merges, as `extends` does."""
        document = copy.deepcopy(self._document)
        for key, value in changes.items():
            if key.split(".")[0].strip() in ("units", "currency"):
                cause = "cannot vary within a study, whose results share their units"
                raise InputError(Problem(source.label, key, cause))
            if isinstance(value, Mapping) and "." not in key:
                document.merge({key: value}, source)
            else:
                document.override(key, value, source)
        return read_case(document, self._find_type)
