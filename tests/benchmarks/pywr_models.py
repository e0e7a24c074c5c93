"""How many Pywr models are reproduced: python tests/benchmarks/pywr_models.py FOLDER [WORD...]

FOLDER has the models and a results.json. By each model's path, that gives Pywr's `total_flow` of
each node in ML and `final_volume` of each store, as a list with a value for each scenario. A model
is reproduced if every output and store is in the results, and all that are there agree.
"""

import json
import sys
import tempfile
from pathlib import Path

import basinkit
from basinkit.importers.pywr.document import coupled_documents, read_document
from basinkit.importers.pywr.keys import Findings
from basinkit.importers.pywr.translation import import_model

TOLERANCE = 1e-6  # of a figure, or of 1 ML if that is more


def outputs_and_stores(path):
    main = read_document(path, Findings())
    for document in coupled_documents(main, Findings()) or [main]:
        for node in document["nodes"]:
            if node["type"].lower().endswith(("output", "storage", "reservoir")):
                yield f"{document.name}.{node['name']}" if document.name else node["name"]


def differences(path, expected):
    with tempfile.TemporaryDirectory() as folder:
        import_model(path, Path(folder))
        case = basinkit.load(folder)
    series = basinkit.simulate(case).series
    days = case.time.hours / 24
    needed = set(outputs_and_stores(path))
    if expected.get("steps", len(days)) != len(days):
        yield f"{len(days)} steps, not {expected['steps']}"
    for figure, quantity in (("total_flow", "flow [ML/day]"), ("final_volume", "storage [ML]")):
        for name, (wanted, *_) in expected[figure].items():
            if f"{name}.{quantity}" in series:
                values = series[f"{name}.{quantity}"].to_numpy()
                found = values @ days if figure == "total_flow" else values[-1]
                if abs(found - wanted) > TOLERANCE * max(abs(wanted), 1):
                    yield f"{name} {found:.9g}, not {wanted:.9g}"
            elif name in needed:
                yield f"{name} is missing"


def main(folder, *words):
    results = json.loads(Path(folder, "results.json").read_text())
    chosen = [name for name in results if not words or any(word in name for word in words)]
    reproduced = 0
    for name in chosen:
        try:
            faults = list(differences(Path(folder, name), results[name]))
        except basinkit.BasinkitError as error:
            faults = str(error).splitlines()
        reproduced += not faults
        if faults:
            print(f"{name}: {'; '.join(faults)}", flush=True)
    print(f"{reproduced} of {len(chosen)} reproduced")


if __name__ == "__main__":
    main(*sys.argv[1:])
