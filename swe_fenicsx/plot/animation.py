"""A field through time as a GIF, on a fixed or a moving mesh."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from swe_fenicsx.domain.mesh import Mesh
from swe_fenicsx.errors import InputError
from swe_fenicsx.plot.chart import Chart, Lines, Region
from swe_fenicsx.plot.colours import LAND, Scale, fit_scale
from swe_fenicsx.plot.figures import root_only
from swe_fenicsx.plot.maps import as_floats

DOTS_PER_INCH = 100
PIXELS = 900


@dataclass(frozen=True, eq=False)
class Frame:
    """One moment of an animation; its parts are as for `field_map`."""

    values: np.ndarray
    title: str = ""
    nodes: np.ndarray | None = None
    """(nodes, 2), where the mesh has moved."""
    lines: Lines = ()
    arrows: np.ndarray | None = None


@root_only
def animate(
    mesh: Mesh,
    frames: Iterable[Frame],
    path: Path | str,
    *,
    label: str = "",
    colours: str = "auto",
    limits: tuple[float, float] | None = None,
    region: Region | None = None,
    cells: bool = False,
    frames_per_second: float = 8,
) -> Path:
    """Write a looping GIF with one view and one colour scale. The settings are `field_map`'s."""
    frames, path = list(frames), Path(path)
    if path.suffix.lower() != ".gif":
        raise InputError("animations are GIF files.", "End the name with .gif.", path)
    if not frames:
        raise InputError("there is nothing to animate.", "Give at least one frame.")
    positions = [frame.nodes for frame in frames if frame.nodes is not None]
    chart = Chart(mesh, region, extent=np.vstack(positions) if positions else None)
    shown = np.concatenate([chart.in_view(as_floats(frame.values)).ravel() for frame in frames])
    scale = fit_scale(shown, colours, limits)
    chart.colour_bar(scale, label)
    chart.figure.set_dpi(DOTS_PER_INCH)
    speeds = [np.hypot(*as_floats(f.arrows).T) for f in frames if f.arrows is not None]
    fastest = fit_scale(np.concatenate(speeds), "speed", None).high if speeds else None

    images = []
    for frame in frames:
        chart.nodes = chart.unwrapped(mesh.nodes if frame.nodes is None else frame.nodes)
        drawn = chart.fill(as_floats(frame.values), scale, PIXELS)
        drawn += chart.annotate(frame.title, frame.lines, None, cells)
        if frame.arrows is not None:
            drawn += chart.draw_arrows(as_floats(frame.arrows), fastest)
        images.append(_photograph(chart))
        chart.figure.set_layout_engine("none")  # or the axes would jitter as the title changes
        for artist in drawn:
            artist.remove()

    palette = _palette(scale, images[len(images) // 2])
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    path.parent.mkdir(parents=True, exist_ok=True)
    first.save(path, save_all=True, append_images=rest, duration=1000 / frames_per_second, loop=0)
    return path


def _palette(scale: Scale, sample: Image.Image) -> Image.Image:
    """One for all frames, so that nothing flickers. Most of its 256 colours go to the scale."""
    palette = sample.quantize(64, Image.Quantize.MAXCOVERAGE)
    shades = scale.palette(np.linspace(0, 1, 188))[:, :3]
    fixed = np.vstack([shades, *map(to_rgb, ["white", "black", LAND])])
    palette.putpalette(
        (255 * fixed).round().astype(int).ravel().tolist() + (palette.getpalette() or [])
    )
    return palette


def _photograph(chart: Chart) -> Image.Image:
    pixels, size = chart.figure.canvas.print_to_buffer()  # type: ignore[attr-defined]
    return Image.frombytes("RGBA", size, pixels).convert("RGB")
