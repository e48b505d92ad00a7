"""Painting triangles into pixels with pyvista, on a machine that may have no screen."""

import ctypes
import os
import subprocess
import sys
from functools import cache
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap

from swe_fenicsx.errors import InputError
from swe_fenicsx.plot.colours import LAND, Scale

_TRIAL = "import pyvista; pyvista.Plotter(off_screen=True).screenshot()"


@cache
def renderer() -> str:
    """Choose how VTK draws, and name the choice. Raises InputError where it cannot draw at all."""
    if chosen := os.environ.get("VTK_DEFAULT_OPENGL_WINDOW"):
        name = chosen
    elif _has_osmesa():
        # Left to itself, VTK first tries X and EGL, and complains of each.
        os.environ["VTK_DEFAULT_OPENGL_WINDOW"] = "vtkOSOpenGLRenderWindow"
        return "OSMesa"
    else:
        name = "the system's OpenGL"
    # Without OpenGL, VTK crashes the process instead of raising.
    if subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True).returncode:
        raise InputError(
            f"maps cannot be drawn here: {name} does not work"
            + ("." if chosen else ", and there is no OSMesa."),
            "Unset VTK_DEFAULT_OPENGL_WINDOW."
            if chosen
            else "Install OSMesa: `apt-get install libosmesa6`, or `conda install mesalib`.",
        )
    return name


def _has_osmesa() -> bool:
    try:
        ctypes.CDLL("libOSMesa.so.8")
    except OSError:
        return False
    return True


def paint(corners: np.ndarray, values: np.ndarray, scale: Scale, size: np.ndarray) -> np.ndarray:
    """An RGB image, `size` pixels wide and high, of triangles whose corners are given in pixels.

    `values` is (triangles, 3). Around a corner whose value is NaN there is land.
    """
    plotter = _plotter()
    plotter.clear_actors()
    plotter.window_size = size.tolist()
    wet = np.isfinite(values)
    if (ashore := ~wet.all(axis=1)).any():
        plotter.add_mesh(_surface(corners[ashore], -1), color=LAND, lighting=False, render=False)
    if (afloat := wet.any(axis=1)).any():
        water, palette, limits = _water(corners[afloat], values[afloat], scale)
        plotter.add_mesh(
            water,
            scalars="value",
            cmap=palette,
            n_colors=palette.N,
            clim=limits,
            lighting=False,
            show_scalar_bar=False,
            render=False,
        )
    centre = size / 2
    plotter.camera_position = [(*centre, 10), (*centre, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = centre[1]
    plotter.camera.clipping_range = 1, 20
    plotter.render()
    return np.array(plotter.screenshot(return_img=True))


@cache
def _plotter() -> Any:
    """One window serves all pictures, since making one costs more than drawing in it."""
    renderer()
    import pyvista

    plotter = pyvista.Plotter(off_screen=True, lighting="none", theme=pyvista.themes.Theme())
    plotter.background_color = "white"
    plotter.disable_anti_aliasing()
    plotter.enable_parallel_projection()
    return plotter


def _surface(corners: np.ndarray, height: float) -> Any:
    import pyvista

    points = np.column_stack([corners.reshape(-1, 2), np.full(3 * len(corners), float(height))])
    return pyvista.PolyData.from_regular_faces(points, np.arange(len(points)).reshape(-1, 3))


def _water(
    corners: np.ndarray, values: np.ndarray, scale: Scale
) -> tuple[Any, ListedColormap, tuple[float, float]]:
    """The surface that is wet, with the palette and limits for its values."""
    wet, colours = np.isfinite(values), scale.palette(np.linspace(0, 1, 256))
    shares, limits = (values - scale.low) / (scale.high - scale.low), (0.0, 1.0)
    if scale.cyclic:
        # Unwrap each triangle, lest it sweep the whole scale where the phase passes 360°.
        first = shares[np.arange(len(shares)), wet.argmax(axis=1), None] % 1
        shares = first + (shares - first + 0.5) % 1 - 0.5
        colours, limits = np.tile(colours, (3, 1)), (-1.0, 2.0)
    water = _surface(corners, 0)
    water.point_data["value"] = np.where(wet, shares, np.nanmean(shares, 1, keepdims=True)).ravel()
    if not wet.all():
        water.point_data["wet"] = wet.ravel().astype(float)
        water = _wet_half(water)
    return water, ListedColormap(colours), limits


def _wet_half(water: Any) -> Any:
    """The shore is drawn half way between wet and dry corners."""
    from vtkmodules.vtkCommonDataModel import vtkNonMergingPointLocator
    from vtkmodules.vtkFiltersCore import vtkClipPolyData

    water.set_active_scalars("wet")
    # Merging coincident corners would smear values that jump between cells.
    clip = vtkClipPolyData(input_data=water, value=0.5, locator=vtkNonMergingPointLocator())
    clip.Update()
    return clip.GetOutput()
