"""The figures that cases/chiriqui/README.md and docs/simulation.md give for the two studies.

python tests/benchmarks/simulation_studies.py chiriqui
python tests/benchmarks/simulation_studies.py panay PLAN_DIR
"""

import sys
from pathlib import Path

import basinkit
from basinkit.studies import ensemble, search_rules

CASES = Path(__file__).parents[2] / "cases"
RIVER, PEAKING = CASES / "chiriqui", CASES / "chiriqui" / "peaking.toml"
PONDS = ("el_alto", "bajo_de_mina", "baitun", "la_potra")
SEARCHED = {"time.end": "2017-12-31"}
TESTED = {
    "March 2018": ("2018-03-01", "2018-03-31", True),
    "October 2018": ("2018-10-01", "2018-10-31", True),
    "2018": ("2018-01-01", "2018-12-31", False),
}


def show(label, figures, base):
    gains = (f"{key} {figures[key] / base[key] - 1:+.2%}" for key in ("revenue", "energy"))
    print(f"  {label}: {', '.join(gains)}, running {figures['operating_share']:.0%}", flush=True)


def search():
    base = basinkit.simulate(basinkit.load(RIVER, SEARCHED)).summary["totals"]
    print("2016 and 2017, following the river:", base)
    grid = {
        ",".join(f"rules.{pond}.{key}" for pond in PONDS): span
        for key, span in (("fill_share", (0.5, 1, 6)), ("price_ratio", (0.9, 1.8, 10)))
    }
    for otherwise in ("follow", "stop"):
        settings = SEARCHED | {f"rules.{pond}.otherwise": otherwise for pond in PONDS}
        tried = search_rules(PEAKING, grid, objective="revenue", overrides=settings, jobs=1).table(
            "candidates"
        )
        tried.columns = ["R", "P", *(heading.split(" [")[0] for heading in tried.columns[2:])]
        for objective in ("energy", "revenue"):
            best = tried.loc[tried[objective].idxmax()]
            show(f"grid, {otherwise}, for {objective}, R {best.R} P {best.P}", best, base)
    ranges = {f"rules.{pond}.fill_share": (0.3, 1) for pond in PONDS}
    ranges |= {f"rules.{pond}.price_ratio": (0.8, 1.8) for pond in PONDS}
    found = search_rules(
        PEAKING, ranges, objective="revenue", method="global", overrides=SEARCHED, jobs=1
    ).summary
    show("global, stop, for revenue", found["best"], base)
    print({key: round(value, 2) for key, value in found["parameters"].items()})
    return found["parameters"]


def chiriqui():
    for file in ("case", "expansion", "dry"):
        plants = basinkit.simulate(RIVER / f"{file}.toml").table("plants").set_index("plant")
        print(file, "GWh a year", (plants.iloc[:, 0] / 1000).round(1).to_dict())
    best = search()
    for name, (start, end, foresight) in TESTED.items():
        dates = {"time.start": start, "time.end": end}
        base = basinkit.simulate(basinkit.load(RIVER, dates)).summary["totals"]
        ruled = basinkit.simulate(basinkit.load(PEAKING, dates | best), foresight=foresight)
        print(f"{name}, following the river: {base['revenue']:,.0f} USD")
        show("searched rule", ruled.summary["totals"], base)
        if foresight:
            ideal = ruled.summary["foresight"]
            gain = ideal["net_benefit"] / ruled.net_benefit - 1
            print(f"  foresight ({ideal['status']}): {gain:+.2%} more; share {ideal['share']:.1%}")


def panay(plan):
    dams = ("panay1", "panay2", "badbaran", "mambusao")
    for rule in ("standard", "final_storage"):
        rules = {dam: {"type": rule, "reservoir": f"{dam}_dam"} for dam in dams}
        case = basinkit.load(CASES / "panay", {"rules": rules})
        found = ensemble(case, plan=plan, members=1000, cv=0.3, correlation=0.8, jobs=1)
        spread = found.table("spread").set_index("measure")
        spread.iloc[:2] /= 1e6
        print(rule, found.summary["notes"], spread.round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    {"chiriqui": chiriqui, "panay": panay}[sys.argv[1]](*sys.argv[2:])
