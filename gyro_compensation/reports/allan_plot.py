"""Allan curves on a page, also those made from a block_log's block means."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..allan.live import FEWEST_AVERAGES
from ..allan.terms import HOUR
from ..analysis.allan import NoiseCurve
from ..analysis.overlapping import CONFIDENCE, overlapping_allan
from ..core.units import DEG, Array, Mask
from .drawing import BLUE, INK, PALE_BLUE, RED, panels
from .page import Key, Page

DEG_PER_HOUR = ("deg/h", HOUR / DEG)
TRACKING_LABEL = "compensated, with tracking at rest (flattering)"
TRACKING_CAPTION = (
    "Tracking follows the gyro's own drift while it stands still, so it flatters the long end of this "
    "curve. The sensor will not be that steady in motion."
)
# Fewer blocks in a row give a curve of a few points.
_FEWEST_BLOCKS = 4 * FEWEST_AVERAGES


def add_curves(
    page: Page, curves: dict[str, NoiseCurve], *, fit: bool = False, unit: tuple[str, float] = DEG_PER_HOUR
) -> None:
    """One curve, or two as before and after."""
    colours = (RED, BLUE)[-len(curves) :]
    name, scale = unit

    def draw(plot: Axes, axis: int) -> None:
        plot.set(xlabel="averaging time (s)", ylabel=f"Allan deviation ({name})")
        if not any(noise.curve.deviation[:, axis].any() for noise in curves.values()):
            plot.set(xticks=[], yticks=[])
            plot.text(0.5, 0.5, "constant", ha="center", transform=plot.transAxes)
            return
        for noise, colour in zip(curves.values(), colours, strict=True):
            rows = noise.curve.deviation[:, axis] > 0
            tau = noise.curve.tau[rows]
            columns = (noise.curve.deviation, noise.low, noise.high, noise.terms.fitted)
            deviation, low, high, fitted = (scale * column[rows, axis] for column in columns)
            plot.fill_between(tau, low, high, color=colour, alpha=0.18, linewidth=0)
            plot.loglog(tau, deviation, color=colour, marker="." if len(tau) < _FEWEST_BLOCKS else "")
            if fit:
                plot.loglog(tau, fitted, color=INK, linestyle="--", linewidth=0.9)
        for ruler in (plot.xaxis, plot.yaxis):
            decades = np.ptp(np.log10(ruler.get_view_interval()))
            ruler.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2 else (1,), numticks=9))
            ruler.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            ruler.set_minor_formatter(NullFormatter())

    keys = [Key(label, colour) for label, colour in zip(curves, colours, strict=True)]
    keys.append(Key(f"{CONFIDENCE:.0%} band", PALE_BLUE, "area"))
    page.pictures(panels("Allan deviation", draw), keys + [Key("five-term fit", INK, "dashed")] * fit)


def add_block_curves(
    page: Page, means: dict[str, Array], usable: Mask, joined: Mask, duration: Array, caption: str
) -> None:
    """A section with the curves of block means. It is left out if no stretch is long enough."""
    continued = usable & joined & np.append(False, usable[:-1])
    starts = np.flatnonzero(usable & ~continued)
    stops = np.flatnonzero(usable & ~np.append(continued[1:], False)) + 1
    if not len(starts) or (stops - starts).max() < _FEWEST_BLOCKS:
        return
    stretches: Sequence[tuple[int, int]] = list(zip(starts.tolist(), stops.tolist(), strict=True))
    rate_hz = 1 / float(duration[usable].mean())
    curves = {
        label: NoiseCurve.of(overlapping_allan(list(values.T), stretches, rate_hz))
        for label, values in means.items()
    }
    page.section("Allan deviation at rest", caption + " For shorter times, run gyro-comp allan.")
    add_curves(page, curves)
