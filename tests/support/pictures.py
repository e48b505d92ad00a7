"""Looking at pictures."""

import numpy as np
from PIL import Image


def assert_not_blank(path):
    with Image.open(path) as image:
        pixels = np.asarray(image.convert("L"))
    assert min(pixels.shape) > 100, f"{path} is tiny"
    assert (pixels != np.median(pixels)).mean() > 0.01, f"{path} is blank"


def colour_at(axes, x, y):
    """The red, green and blue, from 0 to 1, that the axes show at a point of their data."""
    canvas = axes.figure.canvas
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    column, row = axes.transData.transform((x, y))
    return pixels[len(pixels) - 1 - int(row), int(column), :3] / 255
