"""Matplotlib figures in one style, made without pyplot so that no screen is looked for."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from swe_fenicsx.errors import InputError, suggest
from swe_fenicsx.parallel import WORLD

DOTS_PER_INCH = 170

type Destination = Path | str | None


def root_only[**P, T](draw: Callable[P, T]) -> Callable[P, T | None]:
    """Skip a drawing function on all ranks but 0, without communicating."""

    @wraps(draw)
    def on_rank_zero(*arguments: P.args, **settings: P.kwargs) -> T | None:
        return draw(*arguments, **settings) if WORLD.rank == 0 else None

    return on_rank_zero


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None, **settings: Any
) -> tuple[Figure, Any]:
    """A figure of `size` inches and its axes, as `pyplot.subplots` gives them."""
    figure = Figure(size or (1.4 + 4.6 * columns, 0.8 + 3.2 * rows), layout="compressed")
    FigureCanvasAgg(figure)
    return figure, figure.subplots(rows, columns, **settings)


@root_only
def save(figure: Figure, path: Destination) -> Figure:
    """Write the figure in the format that the suffix names, such as .png, .pdf or .svg."""
    if path is not None:
        path, suffixes = (
            Path(path),
            [f".{kind}" for kind in figure.canvas.get_supported_filetypes()],
        )
        if path.suffix.lower() not in suffixes:
            raise InputError("this is no picture format.", suggest(path.suffix, suffixes), path)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=DOTS_PER_INCH, bbox_inches="tight")
    return figure
