"""From a Pywr model's file to a case's folder."""

from pathlib import Path

import numpy as np

from basinkit.importers.case_files import CaseText, write_case
from basinkit.importers.pywr import feedback, formulas, groups, nodes, profiles
from basinkit.importers.pywr.document import Document, coupled_documents, read_document
from basinkit.importers.pywr.draft import FLOW, VOLUME, Draft
from basinkit.importers.pywr.keys import Findings, RefusedError
from basinkit.importers.pywr.layout import Layout
from basinkit.importers.pywr.model import Model
from basinkit.importers.pywr.network import Junction
from basinkit.importers.pywr.routes import Routes
from basinkit.importers.pywr.steps import Steps, read_steps

_READERS = profiles.READERS | formulas.READERS | feedback.READERS
_MOST_NAMED = 5  # in one note
_ONLY_SIMULATED = (
    "some limits or costs are in rules, which `basinkit simulate` follows but `basinkit run` does "
    "not see, so an optimised plan would not be one for the whole Pywr model"
)
# So that the rest of a model can be checked when its own steps are refused.
_STAND_IN = {"start": "2000-01-01", "end": "2000-01-02", "timestep": 1}


def import_model(path: Path, folder: Path) -> list[str]:
    """Write the case, and return what its user should know. Or raise one `InputError`."""
    findings = Findings()
    main = read_document(path, findings)
    if not main.sections:
        findings.stop_if_refused()
    documents = coupled_documents(main, findings) if main["models"] else [main]
    steps = _steps(main, documents, findings)
    draft = Draft()
    models = {each.name: Model(each, steps, _READERS, draft, findings) for each in documents}
    for model in models.values():
        model.peers = models if main["models"] else {}
    with np.errstate(all="ignore"):
        junctions = [each for model in models.values() for each in _network(model)]
    if not junctions and not findings.problems:
        findings.refuse(main.source, "nodes", "there are none that carry water")
    findings.stop_if_refused()

    unlimited = Layout(junctions, draft, steps).unlimited
    notes = findings.notes + [note for model in models.values() for note in _left_out(model)]
    if draft.controls:
        notes.append(_ONLY_SIMULATED)
    notes = list(dict.fromkeys(notes))
    text = _opening(main, path, steps, notes, unlimited)
    draft.write(text)
    write_case(text.files(), folder, main.source)
    return notes


def _steps(main: Document, documents: list[Document], findings: Findings) -> Steps:
    with findings.at(main.source, "timestepper"):
        # Coupled models share the start and the end, but each keeps its own step.
        lengths = [each["timestepper"].get("timestep") for each in documents or [main]]
        if any(length != lengths[0] for length in lengths):
            raise RefusedError("the coupled models have different time steps")
        if not main["timestepper"]:
            raise RefusedError("is missing")
        return read_steps(main["timestepper"] | {"timestep": lengths[0]})
    for document in documents:
        document.lacks_steps = True
    return read_steps(_STAND_IN)


def _network(model: Model) -> list[Junction]:
    routes = Routes(model)
    ports = {}
    junctions = []
    for name, keys in model.nodes.items():
        with model.at(f"nodes.{name}"):
            kind = keys.text("type").lower()
            if kind in groups.BUILDERS:
                groups.BUILDERS[kind](model, name, routes)
            elif kind in nodes.BUILDERS:
                node = nodes.Node(model, name)
                ports[name] = nodes.BUILDERS[kind](node)
                junctions += node.junctions
                with model.at(f"nodes.{name}"):
                    routes.check_node(name, ports[name])
            else:
                raise RefusedError(f"cannot translate the node type {keys.text('type')!r}")
            keys.finish()
    routes.connect(ports)
    return junctions


def _left_out(model: Model) -> list[str]:
    def named(names: list[str]) -> str:
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        return ", ".join(repr(model.full_name(name)) for name in names[:_MOST_NAMED]) + more

    notes = []
    if model.document["scenarios"]:
        notes.append("only the first combination of the scenarios is imported")
    if recorders := list(model.document["recorders"]):
        notes.append(f"the recorders are left out: {named(recorders)}")
    if unused := model.unused():
        notes.append(f"the parameters that move no water are left out: {named(unused)}")
    return notes


def _opening(
    main: Document, path: Path, steps: Steps, notes: list[str], unlimited: float
) -> CaseText:
    text = CaseText(steps.edges)
    text.comment(f"Imported from the Pywr model {path.name}. Run it with `basinkit simulate`.")
    text.comment(str(main["metadata"].get("description") or ""))
    text.comment(
        "Money stands for Pywr's costs. No water can spill from a Pywr node, so an instream limit "
        f"of zero closes each node that has no river. A capacity of {unlimited:.0f} stands "
        "for no limit."
    )
    for note in notes:
        text.comment(f"Note: {note}.")
    text.table((), {"format": 1, "name": str(main["metadata"].get("title") or path.stem)})
    text.table(("units",), {"volume": VOLUME, "flow": FLOW})
    text.table(("time",), steps.table())
    text.table(("allocation",), {"by": "money"})
    return text
