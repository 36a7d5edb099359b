"""The picture of a single front. It is drawn with Pillow, as matplotlib would take a third of a small solve's time."""

import importlib.util
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from vnfpp.errors import many
from vnfpp.runtime.arrays import Floats

_WIDTH, _HEIGHT = 1080, 456
_LEFT, _RIGHT, _TOP, _BOTTOM = 92, 18, 42, 56  # around each panel
_DOT, _BLUE, _GRID = 6, "#0173b2", "#e9e9e9"
_NUMBERED = 6


class Axis(NamedTuple):
    """From the values `low` and `high` to the pixels `start` and `stop`."""

    low: float
    high: float
    start: int
    stop: int

    @classmethod
    def around(cls, values: Floats, start: int, stop: int) -> "Axis":
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
        size = abs(high) if abs(high) > 1e-100 else 1.0
        margin = 0.09 * (high - low) if high - low > 1e-4 * size else 0.05 * size
        return cls(low - margin, high + margin, start, stop)

    def pixel(self, value: float) -> int:
        return round(self.start + (value - self.low) / (self.high - self.low) * (self.stop - self.start))

    def ticks(self, most: int) -> list[tuple[int, str]]:
        """Round values: the pixel and the label of each."""
        least = (self.high - self.low) / most
        unit = 10.0 ** math.floor(math.log10(least))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
        values = [k * step for k in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        return [(self.pixel(value), f"{value:.7g}") for value in values]


def draw_front(front: Floats, title: str) -> Image.Image:
    image = Image.new("RGB", (_WIDTH, _HEIGHT), "white")
    heading = f"{' '.join(title.split())}: {many(len(front), 'solution')}, numbered by energy"
    ImageDraw.Draw(image).text((_WIDTH / 2, 10), heading, "black", _font(19), "ma")
    for k, label in enumerate(("Mean latency", "Mean packet loss")):
        x = Axis.around(front[:, 2], k * _WIDTH // 2 + _LEFT, (k + 1) * _WIDTH // 2 - _RIGHT)
        y = Axis.around(front[:, k], _HEIGHT - _BOTTOM, _TOP)
        _draw_axes(image, x, y, label)
        _draw_points(image, [(x.pixel(row[2]), y.pixel(row[k])) for row in front.tolist()])
    return image


def _draw_axes(image: Image.Image, x: Axis, y: Axis, label: str) -> None:
    pen, font = ImageDraw.Draw(image), _font(13)
    for at, text in x.ticks(7):
        pen.line((at, y.start, at, y.stop), _GRID)
        pen.text((at, y.start + 6), text, "black", font, "ma")
    for at, text in y.ticks(8):
        pen.line((x.start, at, x.stop, at), _GRID)
        pen.text((x.start - 6, at), text, "black", font, "rm")
    pen.rectangle((x.start, y.stop, x.stop, y.start), outline="black")
    pen.text(((x.start + x.stop) / 2, y.start + 28), "Energy", "black", _font(16), "ma")
    sideways = Image.new("L", (y.start - y.stop, 22))
    ImageDraw.Draw(sideways).text((sideways.width / 2, 0), label, 255, _font(16), "ma")
    image.paste("black", (x.start - _LEFT + 6, y.stop), sideways.rotate(90, expand=True))


def _draw_points(image: Image.Image, points: list[tuple[int, int]]) -> None:
    """They come in order of energy."""
    large = Image.new("L", (4 * _DOT, 4 * _DOT))
    ImageDraw.Draw(large).ellipse((0, 0, large.width - 1, large.height - 1), 255)
    dot, pen, font = large.reduce(4), ImageDraw.Draw(image), _font(12)  # shrunk, for a smooth edge
    for x, y in points:
        image.paste(_BLUE, (x - _DOT // 2, y - _DOT // 2), dot)
    across = [x for x, _ in points]
    for i in set(np.searchsorted(across, np.linspace(across[0], across[-1], _NUMBERED)).tolist()) if points else ():
        x, y = points[i]
        pen.line((x + 2, y - 3, x + 7, y - 11), "black")
        pen.text((x + 8, y - 13), str(i), "black", font, "ms", stroke_width=1, stroke_fill="white")


def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """matplotlib's, found without loading it. Pillow's own has Latin letters only."""
    package = importlib.util.find_spec("matplotlib")
    path = Path((package and package.origin) or "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return ImageFont.truetype(path, size) if path.is_file() else ImageFont.load_default(size)
