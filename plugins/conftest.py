"""Makes these plugins look installed to their own tests, and to no others."""

import os
import tomllib
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def plugin_paths(tmp_path_factory):
    """The source folders, and one with the metadata that pip would write for them."""
    paths = [tmp_path_factory.mktemp("metadata")]
    for file in sorted(Path(__file__).parent.glob("*/pyproject.toml")):
        project = tomllib.loads(file.read_text(encoding="utf-8"))["project"]
        name, version = project["name"], project["version"]
        record = paths[0] / f"{name.replace('-', '_')}-{version}.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")
        entries = map(" = ".join, project["entry-points"]["basinkit"].items())
        (record / "entry_points.txt").write_text("\n".join(["[basinkit]", *entries]))
        paths.append(file.parent)
    return paths


@pytest.fixture(autouse=True)
def _installed(plugin_paths, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, plugin_paths)), prepend=os.pathsep)
    for path in plugin_paths:
        monkeypatch.syspath_prepend(path)
