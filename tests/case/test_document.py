"""Case files: their encodings, and one that extends another."""

import pytest
from helpers import changed, river, write
from pytest import approx  # noqa: PT013

import basinkit


def test_extends_merges_and_keeps_paths_relative_to_their_file(tmp_path):
    base = river(
        [0, 0], dam={"type": "reservoir", "capacity": {"max": 9, "unit_cost": 2}, "final": 1}
    )
    write(changed(base, nodes__site__inflow={"file": "q.csv"}), tmp_path / "base")
    (tmp_path / "base" / "q.csv").write_text("q\n3.5\n4.5\n")
    variant = {"extends": "../base/case.toml", "facilities": {"dam": {"capacity": {"max": 5}}}}
    path = write(variant, tmp_path / "variant")
    case = basinkit.load(path.parent, {"facilities.dam.final": "none"})
    dam = case.facilities["dam"]
    assert (dam.capacity.max, dam.capacity.unit_cost, dam.final) == (5, 2, None)
    assert case.nodes["site"].inflow == approx([3.5, 4.5])


def test_changing_the_units_of_an_extended_file_is_noted(tmp_path):
    write(river([1]), tmp_path, "base.toml")
    path = write({"extends": "base.toml", "units": {"flow": "cfs"}}, tmp_path)
    assert "changes the meaning of the bare numbers" in basinkit.load(path).notes[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_case_files_as_windows_saves_them(tmp_path, encoding):
    path = write(river([1], **{"水库 Chiriquí": {"type": "reservoir", "capacity": 3}}), tmp_path)
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert list(basinkit.load(path).facilities) == ["水库 Chiriquí"]


def test_a_case_in_a_code_page_says_so(tmp_path):
    text = 'format = 1\nname = "Río"\ntime.steps_per_year = 1\nnodes.a.catchment_area = "1 sq mi"'
    (tmp_path / "case.toml").write_bytes(text.encode("cp1252"))
    assert "read as cp1252" in basinkit.load(tmp_path).notes[0]


@pytest.mark.parametrize(
    ("line", "encoding"),
    [('name = "表川"', "cp932"), ('nodes.a.inflow = { file = "Река.csv" }', "cp1251")],
)
def test_a_fault_that_a_code_page_causes_names_it(tmp_path, line, encoding):
    (tmp_path / "case.toml").write_bytes(f"time.steps_per_year = 1\n{line}".encode(encoding))
    with pytest.raises(basinkit.InputError, match=r"is not UTF-8.*line 2 reads.*save it as UTF-8"):
        basinkit.load(tmp_path)


def test_a_case_in_another_code_page_opens_with_a_warning(tmp_path):
    text = 'format = 1\nname = "Река"\ntime.steps_per_year = 1\nnodes.a.inflow = 1'
    (tmp_path / "case.toml").write_bytes(text.encode("cp1251"))
    assert "seems to be in another code page" in basinkit.load(tmp_path).notes[0]


@pytest.mark.parametrize(
    ("content", "name"),
    [(b'{"format": 1}', "JSON"), (b"%PDF-1.4", "a PDF document"), (b"<html><p>", "an HTML page")],
)
def test_a_case_in_another_format_is_named(tmp_path, content, name):
    (tmp_path / "case.toml").write_bytes(content)
    with pytest.raises(basinkit.InputError, match=f"is {name}, not TOML"):
        basinkit.load(tmp_path)


def test_a_character_that_only_looks_like_a_space_is_named(tmp_path):
    (tmp_path / "case.toml").write_text("format =\u00a01", encoding="utf-8")
    with pytest.raises(basinkit.InputError, match="no-break space"):
        basinkit.load(tmp_path)
