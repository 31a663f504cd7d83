"""A self-contained HTML page, made of sections of sentences, plots and tables."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jinja2
import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from bayes_kernel import __version__
from bayes_kernel._support.files import PathLike, replacing
from bayes_kernel._support.printable import printable
from bayes_kernel.report import text
from bayes_kernel.report.plots.axes import GREY, INK

_WIDTH_INCHES = 9.6
_STYLE = {
    # Text stays text, so that the browser finds a font for any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "bayes_kernel",
    "font.size": 10,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "text.color": INK,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


@dataclass(frozen=True)
class Points:
    """Sentences as a list. As an `alert`, they stand out as trouble."""

    sentences: Sequence[str]
    alert: bool = False


@dataclass(frozen=True)
class Facts:
    """Headline figures: for each, a label, a value and a line of detail."""

    items: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Plots:
    """One picture. Each panel is called as `panel(ax=...)`; a row is `height` inches high."""

    panels: Sequence[Callable[..., Any]]
    caption: str
    columns: int = 1
    height: float = 3.5
    share_y: bool = False

    def figure(self) -> Figure:
        """A figure that pyplot does not know of, so that none is shown or kept alive."""
        columns = min(self.columns, len(self.panels))
        rows = -(-len(self.panels) // columns)
        layout = ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.08)
        figure = Figure(figsize=(_WIDTH_INCHES, self.height * rows), layout=layout)
        for position, panel in enumerate(self.panels, start=1):
            shared = figure.axes[0] if self.share_y and figure.axes else None
            panel(ax=figure.add_subplot(rows, columns, position, sharey=shared))
        return figure

    def data_url(self) -> str:
        picture = io.BytesIO()
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            self.figure().savefig(picture, format="svg", dpi=180, metadata=metadata)
        return f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"


@dataclass(frozen=True, eq=False)
class Table:
    """A frame with its index. `formats` has functions by column; `flagged` marks rows in red."""

    frame: pd.DataFrame
    caption: str = ""
    formats: Mapping[Any, Callable[[Any], str]] = field(default_factory=dict)
    flagged: Sequence[bool] = ()
    index: bool = True

    def cells(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows as text, with the index first."""
        header, columns = [], []
        for name, values in self._columns():
            header.append(" ".join(map(str, name)) if isinstance(name, tuple) else str(name))
            columns.append([self.formats.get(name, text.cell)(value) for value in values])
        return header, [list(row) for row in zip(*columns, strict=True)]

    def numeric(self) -> list[bool]:
        """Which columns are aligned to the right."""
        return [
            name in self.formats or pd.api.types.is_numeric_dtype(values.infer_objects())
            for name, values in self._columns()
        ]

    def _columns(self) -> list[tuple[Any, Any]]:
        index = self.frame.index
        levels = [index.get_level_values(level) for level in range(index.nlevels * self.index)]
        return [*((level.name or "", level) for level in levels), *self.frame.items()]


Block = str | Points | Facts | Plots | Table


@dataclass(frozen=True)
class Section:
    """A heading and what follows it. A string is a paragraph."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """Every string on a page is shown as it is, and none is read as markup."""

    title: str
    subtitle: str
    sections: Sequence[Section]

    def html(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("bayes_kernel.report.pages"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["kind"] = lambda block: type(block).__name__
        page = environment.get_template("page.html").render(page=self, version=__version__)
        return printable(page)

    def write(self, path: PathLike) -> None:
        """Write the page, or leave an earlier one whole."""
        html = self.html()
        with replacing(path) as draft:
            draft.write_text(html, encoding="utf-8")
