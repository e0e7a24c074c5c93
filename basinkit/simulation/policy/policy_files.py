"""A policy as the tables and the summary of a results folder. docs/policy.md has the format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from basinkit.errors import InputError, Problem
from basinkit.fields.units import significant
from basinkit.output.folder import read_summary
from basinkit.output.writing import SUMMARY
from basinkit.results.base import Folder
from basinkit.results.study import Study
from basinkit.simulation.policy.policy import Policy
from basinkit.simulation.policy.seasons import Season

FORMAT = 1
TABLES = ("seasons", "classes", "cuts")
PolicySource = Study | Folder
_SEASON = ["season", "flood_step"]
_HYDROLOGIC_STATE = "basin_inflow [m3/s]"


def policy_tables(policy: Policy) -> dict[str, pd.DataFrame]:
    seasons = pd.DataFrame(policy.seasons, columns=_SEASON)
    typical = pd.DataFrame(significant(policy.typical), columns=list(policy.states))
    class_counts = [len(classes) for classes in policy.classes]
    classes = seasons.loc[seasons.index.repeat(class_counts)].reset_index(drop=True)
    classes["class"] = np.concatenate([np.arange(1, count + 1) for count in class_counts])
    cut_counts = np.repeat([cuts.shape[1] for cuts in policy.cuts], class_counts)
    owners = classes.loc[classes.index.repeat(cut_counts)].reset_index(drop=True)
    classes[_HYDROLOGIC_STATE] = significant(np.concatenate(policy.classes))
    terms = np.concatenate([cuts.reshape(-1, cuts.shape[-1]) for cuts in policy.cuts])
    cuts = pd.DataFrame(significant(terms), columns=["intercept", *policy.states])
    return {
        "seasons": seasons.join(typical),
        "classes": classes,
        "cuts": owners.join(cuts),
    }


def open_policy(source: PolicySource) -> tuple[Study, Policy, str]:
    """The study that holds a policy, the policy itself, and what to call it in a message."""
    label = "the policy" if isinstance(source, Study) else str(source)
    if not isinstance(source, Study | str | Path) and not hasattr(source, "__fspath__"):
        _refuse("policy", "", f"expected a policy or its folder, found {source!r}")
    if not isinstance(source, Study) and _is_unfinished(Path(source)):
        _refuse(label, "", "holds no finished policy; continue a run that stopped with --resume")
    summary = source.summary if isinstance(source, Study) else read_summary(Path(source))
    about = summary.get("policy")
    if not isinstance(about, Mapping) or "format" not in about:
        _refuse(label, "", f"holds no policy, but a {summary.get('kind')}; see basinkit policy")
    if about["format"] != FORMAT:
        cause = f"is {about['format']!r}, and this basinkit reads format {FORMAT}"
        _refuse(label, "policy.format", cause)
    for key in ("works", "conditions", "mean_inflows", "curvatures"):
        entries = about.get(key)
        kinds = str | int | float if key == "works" else int | float
        if not isinstance(entries, Mapping) or not all(
            isinstance(v, kinds) for v in entries.values()
        ):
            _refuse(label, f"policy.{key}", "is not as basinkit wrote it")
    if not isinstance(about.get("most_worth"), int | float):
        _refuse(label, "policy.most_worth", "is not as basinkit wrote it")
    study = source if isinstance(source, Study) else Study.read(source)
    return study, _read_tables(study, about, label), label


def _is_unfinished(folder: Path) -> bool:
    return folder.is_dir() and not (folder / SUMMARY).exists()


def _read_tables(study: Study, about: Mapping[str, Any], label: str) -> Policy:
    states = about.get("states")
    if not isinstance(states, list) or not all(isinstance(state, str) for state in states):
        _refuse(label, "policy.states", "is not as basinkit wrote it")
    seasons = _numbers(study, "seasons", [*_SEASON, *states], label)
    classes = _numbers(study, "classes", [*_SEASON, "class", _HYDROLOGIC_STATE], label)
    cuts = _numbers(study, "cuts", [*_SEASON, "class", "intercept", *states], label)
    regular = seasons[seasons[:, 1] == 0, 0]
    if regular.tolist() != list(range(1, about["works"].get("steps in a year", 0) + 1)):
        _refuse(label, "seasons.csv", "lacks some steps of the year")
    all_classes = _by_season(classes, seasons, label, "classes.csv")
    all_cuts = []
    for its_classes, rows in zip(
        all_classes, _by_season(cuts, seasons, label, "cuts.csv"), strict=True
    ):
        count = len(its_classes)
        if (its_classes[:, 0] != np.arange(1, count + 1)).any():
            _refuse(label, "classes.csv", "must number each season's classes from 1")
        if (np.diff(its_classes[:, 1]) < 0).any():
            _refuse(label, "classes.csv", "must have each season's classes in rising order")
        if rows[:, 0].tolist() != np.repeat(its_classes[:, 0], len(rows) // count).tolist():
            _refuse(label, "cuts.csv", "must have equally many cuts for each class of a season")
        all_cuts.append(np.ascontiguousarray(rows[:, 1:]).reshape(count, -1, len(states) + 1))
    if len(cuts) != about.get("cuts"):
        _refuse(label, "cuts.csv", f"has {len(cuts):,} rows, and {about.get('cuts')} were written")
    return Policy(
        seasons=[Season(*map(int, row)) for row in seasons[:, :2]],
        states=states,
        classes=[rows[:, 1] for rows in all_classes],
        cuts=all_cuts,
        curvatures=np.array([about["curvatures"].get(state, 0.0) for state in states]),
        typical=seasons[:, 2:],
        mean_inflows=about["mean_inflows"],
        most_worth=about["most_worth"],
    )


def _numbers(study: Study, name: str, columns: list[str], label: str) -> Any:
    """Rounded as they were written, so that a saved policy acts just as it did before."""
    try:
        table = study.table(name)[columns]
    except KeyError:
        _refuse(label, f"{name}.csv", f"must have the columns {', '.join(columns)}")
    numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    for row, column in np.argwhere(~np.isfinite(numbers))[:1].tolist():
        _refuse(label, f"{name}.csv, line {row + 2}", f"has no number for {columns[column]}")
    return significant(numbers)


def _by_season(rows: Any, seasons: Any, label: str, file: str) -> list[Any]:
    """The rest of the rows that begin with each season."""
    starts = np.flatnonzero(np.diff(rows[:, :2], axis=0, prepend=0).any(axis=1))
    if not np.array_equal(rows[starts, :2], seasons[:, :2]):
        _refuse(label, file, "must have rows for each season of seasons.csv, in the same order")
    return np.split(rows[:, 2:], starts[1:])


def _refuse(label: str, key: str, cause: str) -> NoReturn:
    raise InputError(Problem(label, key, cause))
