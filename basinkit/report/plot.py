"""A finished plot."""

import os
from pathlib import Path

import attrs
import pandas as pd

from basinkit.output.writing import utf8, write_file
from basinkit.parallel.launcher import is_leader


@attrs.frozen(eq=False, repr=False)
class Plot:
    """One of the report's plots, as `plots` returns it. A notebook displays it as a picture.

    Attributes:
        title: The title that is drawn above it.
        svg: The drawing, as the text of an SVG file.
        data: The numbers behind it, to check it by or to draw in another way. They are in the
            case's units, even where an axis shows millions or per cent.
        caption: What the report says below it, which may be nothing.

    Example:
        >>> import basinkit
        >>> from basinkit.report import plots
        >>> case = {
        ...     "format": 1,
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": [10, 4]}},
        ... }
        >>> release = plots(basinkit.solve(case))["release"]
        >>> release.data["river.natural_flow [MCM/step]"].tolist()
        [10.0, 4.0]
        >>> release.save("release.svg")
    """

    title: str
    svg: str
    data: pd.DataFrame
    caption: str = ""

    def __repr__(self) -> str:
        return f"<Plot {self.title!r}>"

    def _repr_svg_(self) -> str:
        return self.svg

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plot as an SVG file. Under mpirun or srun, rank 0 alone writes.

        Args:
            path: The file, whose name must end in .svg. Its folder is made if need be.

        Raises:
            InputError: The file cannot be written, or it exists and basinkit did not write it.
        """
        if is_leader():
            write_file(Path(path), ".svg", utf8(self.svg))
