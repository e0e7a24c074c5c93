"""A case as it is written, from which changed cases can be read."""

import copy
from collections.abc import Mapping
from typing import Any

from basinkit.api import CaseSource, Overrides
from basinkit.case.case import Case
from basinkit.case.document import read_document
from basinkit.case.loading import read_case
from basinkit.case.reading import Source
from basinkit.errors import InputError, Problem
from basinkit.plugin.registry import Registry


class CaseFamily:
    def __init__(self, source: CaseSource, overrides: Overrides) -> None:
        if isinstance(source, Case):
            cause = "this study changes keys, so give the case's file or dict and not a loaded Case"
            raise InputError(Problem("case", "", cause))
        self.document = read_document(source, overrides)
        self._find_type = Registry.installed().find
        self.base = read_case(self.document, self._find_type)

    def changed(self, changes: Mapping[str, Any], source: Source) -> Case:
        """A dotted key replaces its value, as `--set` does; a table merges, as `extends` does."""
        document = copy.deepcopy(self.document)
        for key, value in changes.items():
            if key.split(".")[0].strip() in ("units", "currency"):
                cause = "cannot vary within a study, whose results share their units"
                raise InputError(Problem(source.label, key, cause))
            if isinstance(value, Mapping) and "." not in key:
                document.merge({key: value}, source)
            else:
                document.override(key, value, source)
        return read_case(document, self._find_type)
