"""One look for every figure: a journal column wide, and legible in greyscale."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

_COLUMN_INCHES = 3.4
"""One column of a journal's page."""
_LINE_INCHES = 0.16
"""One line of a legend."""
_SCREEN_DPI = 150
"""In a notebook, 9-point text is then as large as the text around it."""
_COLOURS = ("#E69F00", "#56B4E9", "#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7")
_DASHES = ("-", (0, (5, 1.5)), "-", (0, (1, 1.5)), (0, (5, 2, 1, 2)), (0, (2.5, 2.5)))
_WIDTHS = (1.3, 1.8, 0.8, 1.4, 1.0, 1.2)
"""Unequal, so that curves which coincide all stay visible."""
_MARKERS = "os^xD+v"

_FORMATS: dict[str, dict[str, Any]] = {
    "pdf": {"metadata": {"CreationDate": None}},
    "png": {"pil_kwargs": {"compress_level": 3}},
}

_STYLE: dict[Any, Any] = {
    # It matches a journal's Times, and embedding it takes a tenth as long as matplotlib's default.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "legend.fontsize": 8,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.linewidth": 0.3,
    "grid.color": "0.85",
    "pdf.fonttype": 42,
    "savefig.dpi": 250,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Make figures inside this. The user's own matplotlib settings are neither used nor changed."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class HouseFigure(Figure):
    """A figure that keeps the house style whenever it is drawn, and shows itself without pyplot's help.

    Matplotlib reads some settings only as it draws, such as those of ticks and of embedded fonts.
    """

    def draw(self, renderer: RendererBase) -> None:
        """Draw in the house style."""
        with house_style():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save in the house style. The options are matplotlib's."""
        with house_style():
            super().savefig(*arguments, **options)

    def show(self, warn: bool = True) -> None:
        """Hand the figure to pyplot, and open its window."""
        if self.canvas.manager is None:
            import matplotlib.pyplot as plt  # noqa: PLC0415  It chooses a backend, which saving never needs.

            plt.figure(FigureClass=cast(type[Figure], lambda **_: self))
        super().show(warn)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=_SCREEN_DPI)
        return buffer.getvalue()


def panels(
    count: int, height: float, share_x: bool = True, ratios: Sequence[float] | None = None
) -> tuple[Figure, list[Axes]]:
    """Return a figure, its height in inches, with panels one above another."""
    figure = HouseFigure(figsize=(_COLUMN_INCHES, height), layout="constrained")
    axes = figure.subplots(count, sharex=share_x, squeeze=False, height_ratios=ratios)
    return figure, list(axes[:, 0])


def pen(index: int, markers: bool = False, **changes: Any) -> dict[str, Any]:
    """Return the look of a series. Curves that coincide, as good solvers' do, stay distinguishable."""
    look: dict[str, Any] = {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 1.0 if markers else _WIDTHS[index % len(_WIDTHS)],
    }
    if markers:
        look |= {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 4, "fillstyle": "none"}
    return look | changes


def literal(text: str, width: int = 44) -> str:
    """Keep a user's text from being read as mathematics, or from running off the figure."""
    return textwrap.fill(text, width).replace("$", r"\$")


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Put a legend above the panels, in as many columns as fit."""
    if not handles:
        return
    columns = max(1, 54 // (max(map(len, labels)) + 7))
    lines = -(-sum(literal(label).count("\n") + 1 for label in labels) // columns)
    # The panels stay at least as tall as the legend.
    height = _LINE_INCHES * (lines - 1)
    figure.set_figheight(max(figure.get_figheight(), 1.2 * height + 1) + height)
    legend = figure.legend(
        handles,
        ["x" * len(label[:44]) for label in labels],
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        columnspacing=1.0,
    )
    # Set afterwards, since a legend drops labels that begin with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label))


def render(figure: Figure) -> dict[str, bytes]:
    """Return the PDF and the PNG of a figure, by file extension. Its layout is then fixed."""
    # On the PNG's own canvas, the layout measures each text for both.
    FigureCanvasAgg(figure)
    figure.set_dpi(_STYLE["savefig.dpi"])
    # Left to itself, `savefig` would lay the figure out, and draw it twice, for each file.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    files = {}
    for kind, options in _FORMATS.items():
        figure.savefig(buffer := io.BytesIO(), format=kind, **options)
        files[kind] = buffer.getvalue()
    return files
