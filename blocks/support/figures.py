"""What all figures share: their look, and how they are saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .outputs import check_writable
from .text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#222222", "#56b4e9")
"""Okabe and Ito's, which colour-blind readers can tell apart."""
_FORMATS = (".png", ".svg", ".pdf")
_DPI = 200
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.grid": True,
    "grid.alpha": 0.3,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


def check_figure_path(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(printable(f"{path} is no figure's name. End it with {', '.join(_FORMATS)}."))
    check_writable(path, overwrite)


@contextmanager
def new_figure(path: Path | None, width_in: float, height_in: float) -> Iterator["Figure"]:
    """With a path it is saved at the end, in the format that the name says."""
    import matplotlib

    from .shown_figure import ShownFigure

    with matplotlib.rc_context(_STYLE):
        figure = ShownFigure((width_in, height_in), dpi=_DPI, layout="constrained")
        yield figure
        if path:
            figure.savefig(path)
        else:  # ticks are made when they are first drawn, and take the style of that moment
            figure.draw_without_rendering()


def literal(text: str) -> str:
    """Matplotlib would take what lies between two dollar signs for a formula."""
    return printable(text).replace("$", r"\$")
