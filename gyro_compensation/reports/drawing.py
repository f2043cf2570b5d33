"""What every plot shares: its look, its sizes, and thinning a day of data to what a screen can show."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ..allan.terms import HOUR
from ..core.units import Array, Mask
from .page import Key, Picture

AXES = "xyz"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, AMBER, SKY, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#56b4e9", "#cc79a7"
INK, GREY, PALE_BLUE, PALE_GREEN = "#1d2733", "#8a949e", "#d1e6f1", "#e1f1e6"
STILL_KEY = Key("standing still", PALE_GREEN, "area")

STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "svg.fonttype": "none",
    "svg.hashsalt": "gyro-comp",  # the same input gives the same page
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "grid.color": GREY,
    "grid.alpha": 0.25,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.4,
    "text.usetex": False,
}
# Inches, chosen so that text comes out near its nominal size on a desktop and on a phone.
_WIDE, _NARROW, _PANEL_HEIGHT = 10.8, 3.7, 2.9
# About one for every two pixels of a wide plot.
_POINTS = 500
# Clouds of dots are smaller as pixels than as shapes.
_RASTER_DPI = 160


def panels(description: str, draw: Callable[[Axes, int], None]) -> list[Picture]:
    """One small plot for each of the sensor's axes."""

    def panel(axis: int) -> Picture:
        def titled(plots: Sequence[Axes]) -> None:
            plots[0].set_title(f"{AXES[axis]} axis")
            draw(plots[0], axis)

        return Picture(f"{description}, {AXES[axis]} axis", _svg(titled, 1, _NARROW, _PANEL_HEIGHT))

    return [panel(axis) for axis in range(3)]


def wide(description: str, draw: Callable[[Sequence[Axes]], None], rows: int, height: float) -> list[Picture]:
    """Plots below each other that share their x axis. `height` is in inches, for all of them."""
    return [Picture(description, _svg(draw, rows, _WIDE, height), _svg(draw, rows, _NARROW, height))]


def _svg(draw: Callable[[Sequence[Axes]], None], rows: int, width: float, height: float) -> bytes:
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(width, height), constrained_layout=True)
        draw(list(figure.subplots(rows, 1, sharex=True, squeeze=False)[:, 0]))
        figure.align_ylabels()
        buffer = io.BytesIO()
        # Aligned labels can end up beyond the layout's margin.
        figure.savefig(buffer, format="svg", dpi=_RASTER_DPI, metadata={"Date": None}, bbox_inches="tight")
    return buffer.getvalue()


def time_axis(plot: Axes, end_s: float) -> float:
    """Label the x axis from zero to `end_s`; gives the seconds in its unit."""
    unit, size = ("h", HOUR) if end_s > 3 * HOUR else ("min", 60.0) if end_s > 300 else ("s", 1.0)
    plot.set_xlabel(f"time ({unit})")
    plot.set_xlim(0, end_s / size or 1.0)
    return size


def plain_log_axis(plot: Axes, label: str) -> None:
    plot.set(yscale="log", ylabel=label)
    low, high = plot.get_ylim()
    if 3 < high / low < 100:
        plot.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    plot.yaxis.set_major_formatter("{x:g}")
    plot.yaxis.set_minor_formatter("{x:g}" if high / low <= 3 else "")


def thin(values: Array, points: int = _POINTS) -> Array:
    """Means of equal runs of rows, at most `points` of them. NaN where a run has no number."""
    starts = np.arange(0, len(values), max(-(-len(values) // points), 1))
    known = np.isfinite(values)
    counts = np.add.reduceat(known, starts, dtype=float)
    return np.add.reduceat(np.where(known, values, 0.0), starts) / np.where(counts > 0, counts, np.nan)


def extremes(values: Array) -> Mask:
    """The rows that keep a line's outline: the lowest and the highest of each run, and both ends."""
    kept = np.zeros(len(values), dtype=bool)
    size = max(-(-len(values) // _POINTS), 1)
    for start in range(0, len(values), size):
        run = np.nan_to_num(values[start : start + size])
        kept[[start + run.argmin(), start + run.argmax()]] = True
    kept[:1] = kept[-1:] = True
    return kept


def dots(plot: Axes, x: Array, y: Array, colour: str) -> None:
    plot.plot(x, y, ".", color=colour, markersize=4.5, markeredgewidth=0, alpha=0.75, rasterized=True)


def shade(
    plot: Axes,
    middles: Array,
    lengths: Array,
    still: Mask,
    colour: str = PALE_GREEN,
    band: tuple[float, float] | None = None,
) -> None:
    """Shade some blocks, over the whole height or a `band`. Where dense, its depth is their share."""
    if not still.any():
        return
    left, right = plot.get_xlim()
    edges = np.linspace(left, right, 2 * _POINTS + 1)
    corners = np.maximum.accumulate((middles[still, None] + np.outer(lengths[still], (-0.5, 0.5))).ravel())
    elapsed = np.cumsum(np.diff(corners, prepend=corners[0]) * (np.arange(len(corners)) % 2))
    strip = np.tile(to_rgba(colour), (1, len(edges) - 1, 1))
    strip[0, :, 3] = np.clip(np.diff(np.interp(edges, corners, elapsed)) / np.diff(edges), 0, 1)
    limits = plot.get_ylim()
    plot.imshow(strip, extent=(left, right, *(band or limits)), aspect="auto", interpolation="none", zorder=0)
    plot.set_ylim(limits)
