"""How many Pywr models are reproduced: python tests/benchmarks/pywr_models.py FOLDER [WORD...]

FOLDER has the models and a results.json. By each model's path, that gives Pywr's `total_flow` of
each node in ML and `final_volume` of each store, as a list with a value for each scenario. A model
is reproduced if every output and store is in the results, and all that are there agree. It is tied
if it has no store, and the flows that differ have constant costs and cost the same in all.
"""

import json
import math
import sys
import tempfile
from collections import Counter
from pathlib import Path

import basinkit
from basinkit.importers.pywr.document import coupled_documents, read_document
from basinkit.importers.pywr.keys import Findings
from basinkit.importers.pywr.translation import import_model

TOLERANCE = 1e-6  # of a figure, or of 1 ML if that is more


def nodes_of(path):
    main = read_document(path, Findings())
    return {
        f"{document.name}.{node['name']}" if document.name else node["name"]: node
        for document in coupled_documents(main, Findings()) or [main]
        for node in document["nodes"]
    }


def differences(path, expected):
    """By name, what basinkit gives less what Pywr gives. It is NaN for one that is missing."""
    with tempfile.TemporaryDirectory() as folder:
        import_model(path, Path(folder))
        case = basinkit.load(folder)
    series = basinkit.simulate(case).series
    days = case.time.hours / 24
    found = {}
    if expected.get("steps", len(days)) != len(days):
        found["(steps)"] = len(days) - expected["steps"]
    kinds = {name: node["type"].lower() for name, node in nodes_of(path).items()}
    for figure, quantity in (("total_flow", "flow [ML/day]"), ("final_volume", "storage [ML]")):
        for name, (wanted, *_) in expected[figure].items():
            if f"{name}.{quantity}" in series:
                values = series[f"{name}.{quantity}"].to_numpy()
                excess = (values @ days if figure == "total_flow" else values[-1]) - wanted
                if abs(excess) > TOLERANCE * max(abs(wanted), 1):
                    found[name] = float(excess)
            elif kinds.get(name, "").endswith(("output", "storage", "reservoir")):
                found[name] = math.nan
    return found


def is_tied(path, expected, found):
    nodes = nodes_of(path)
    if expected["final_volume"] or not set(found) <= set(nodes):
        return False
    costs = [nodes[name].get("cost", 0) for name in found]
    is_plain = all(nodes[name]["type"].lower() in ("input", "link", "output") for name in found)
    if not is_plain or not all(isinstance(cost, int | float) for cost in costs):
        return False
    amounts = [cost * excess for cost, excess in zip(costs, found.values(), strict=True)]
    return abs(sum(amounts)) <= TOLERANCE * max(1, *map(abs, amounts))


def main(folder, *words):
    results = json.loads(Path(folder, "results.json").read_text())
    chosen = [name for name in results if not words or any(word in name for word in words)]
    counts = Counter()
    for name in chosen:
        path = Path(folder, name)
        try:
            found = differences(path, results[name])
            verdict = "reproduced"
            if found:
                verdict = "tied" if is_tied(path, results[name], found) else "different"
        except basinkit.BasinkitError as error:
            verdict, found = "refused", error
        counts[verdict] += 1
        if found:
            print(f"{name}: {verdict}: {found}", flush=True)
    print(f"Of {len(chosen)}:", ", ".join(f"{count} {word}" for word, count in counts.items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
