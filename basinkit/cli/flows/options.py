"""The arguments that the flow verbs share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from basinkit.errors import InputError, Problem


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


_UNIT = "A rate such as m3/s or cfs, or a volume such as MCM for totals by row."

File = Annotated[Path, typer.Argument(metavar="FILE", help="A text table or an xlsx workbook.")]
Reference = Annotated[Path, typer.Argument(metavar="REFERENCE", help="May be FILE itself.")]
Column = Annotated[str | None, option("NAME", "Needed if the file has several series.")]
Columns = Annotated[list[str] | None, option("NAME", "Repeatable. Default: all.", "--column")]
ReferenceLayout = Annotated[
    list[str] | None, option("KEY=VALUE", "How to read REFERENCE. Default: as --layout.")
]
Unit = Annotated[str, option("UNIT", _UNIT, "--unit")]
OptionalUnit = Annotated[str | None, option("UNIT", _UNIT, "--unit")]
ReferenceUnit = Annotated[str | None, option("UNIT", "That of REFERENCE, if it differs.")]
VolumeUnit = Annotated[str, option("UNIT", "For volumes and storage.")]
StepHours = Annotated[float | None, option("HOURS", "The step of a file without dates.")]
FirstMonth = Annotated[int, option("1..12", "The month in which a year starts.")]
Out = Annotated[Path, option("CSV", "Where the result goes.")]
OptionalOut = Annotated[Path | None, option("CSV", "Also write the result to this file.")]
Basis = Annotated[Path | None, option("CSV", "Also write what the result rests on.")]


def numbers(key: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        cause = f"expected numbers separated by commas, such as 0.5,2, not {text!r}"
        raise InputError(Problem("", key, cause)) from None
