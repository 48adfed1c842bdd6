"""The shared style of all figures, and saving them as SVG and PDF."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from kshf.dsp.types import Array
from kshf.io.atomic import atomic_path
from kshf.report.pages import data_uri

LINE_INCHES = 0.17
"""The height of one line of a label, in inches. Figures grow by it when labels wrap."""

_LETTERS_PER_INCH = 15
# Okabe and Ito's colours, which stay distinct under colour blindness.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_STYLE: Any = {
    "axes.prop_cycle": f"cycler(color={_COLOURS})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # A fixed title height saves matplotlib a slow search for one.
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # Journals ask for TrueType fonts, in place of the default Type 3.
    "svg.fonttype": "none",  # Save text as text, so the browser's fonts show any script.
    "svg.hashsalt": "kshf",
    "text.parse_math": False,  # Do not read a dollar sign in a label as LaTeX.
}


@contextmanager
def style() -> Iterator[None]:
    """Apply kshf's matplotlib style. Create and save figures inside this block."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def canvas(columns: int = 1, *, width: float = 4.2, height: float = 3.6) -> tuple[Figure, Any]:
    """Create a figure with ``columns`` axes side by side, each of this size in inches."""
    figure = Figure((width * columns, height), layout="constrained")
    return figure, figure.subplots(1, columns)


def legend_below(figure: Figure) -> None:
    """Add a legend under the axes, wrapping long labels and making the figure taller for it."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    width, height = figure.get_size_inches()
    labels = [textwrap.fill(label, int(_LETTERS_PER_INCH * (width - 0.8))) for label in labels]
    figure.set_figheight(height + LINE_INCHES * sum(label.count("\n") + 1 for label in labels))
    figure.legend(handles, labels, loc="outside lower center")


def as_pixels(figure: Figure) -> Array:
    (drawn := FigureCanvasAgg(figure)).draw()
    return np.array(drawn.buffer_rgba())[..., :3]


class PageFigure(NamedTuple):
    """A figure as SVG and PDF data URIs, to embed in HTML. The browser makes the PNG download."""

    name: str
    svg: str
    pdf: str | None
    """``None`` if the PDF's font lacks some of the figure's letters."""


class FigureWriter:
    """Saves figures as SVG in a folder, each headed by caveats such as "synthetic data"."""

    def __init__(self, folder: Path, caveats: Sequence[str] = ()) -> None:
        self.folder, self.caveats = folder, caveats

    def add(self, name: str, figure: Figure) -> PageFigure:
        """Save the figure as ``NAME.svg``, and return its SVG and PDF for embedding in HTML."""
        svg, pdf = self.save(name, figure), io.BytesIO()
        with warnings.catch_warnings(record=True, action="always") as raised:
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        lacks_letters = any("missing from" in str(each.message) for each in raised)
        pdf_uri = None if lacks_letters else data_uri(pdf.getvalue(), "application/pdf")
        return PageFigure(name, data_uri(svg, "image/svg+xml"), pdf_uri)

    def save(self, name: str, figure: Figure) -> bytes:
        """Write ``NAME.svg``, and return its content."""
        if self.caveats:
            figure.suptitle("; ".join(self.caveats), color="#b00020", fontsize=8)
        # Compute the layout once and remove its engine, which would rerun on every save or draw.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        buffer = io.BytesIO()
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type")))
        with atomic_path(self.folder / f"{name}.svg") as temporary:
            temporary.write_bytes(buffer.getvalue())
        return buffer.getvalue()
