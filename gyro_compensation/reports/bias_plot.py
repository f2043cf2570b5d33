"""The bias over time, with the time at rest shaded, as several reports show it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from ..core.block_log import BlockLog
from ..core.units import DEG, Array, Mask
from .drawing import AMBER, AXES, BLUE, GREY, INK, PALE_BLUE, STILL_KEY, dots, shade, thin, time_axis, wide
from .page import Key, Page

_ROW_INCHES = 1.45


@dataclass(frozen=True)
class History:
    """One row per block."""

    time: Array
    duration: Array
    still: Mask
    mean: Array
    temperature: Array
    estimate: Array | None = None
    deviation: Array | None = None
    """One sigma of the estimate."""

    @classmethod
    def of(cls, block_log: BlockLog) -> History:
        return cls(
            block_log.time,
            block_log.duration,
            block_log.still,
            block_log.mean,
            block_log.temperature,
            block_log.bias,
            block_log.bias_deviation,
        )

    @property
    def end_s(self) -> float:
        return float(self.time[-1] + self.duration[-1] / 2)


def add_history(
    page: Page,
    history: History,
    *,
    estimate_label: str = "bias subtracted",
    trained_range: tuple[float, float] | None = None,
    joins_s: Sequence[float] = (),
) -> None:
    """`joins_s` are the times where one recording ends and the next begins."""
    has_temperature = bool(np.isfinite(history.temperature).any())
    limits = trained_range if has_temperature else None

    def draw(plots: Sequence[Axes]) -> None:
        unit = time_axis(plots[-1], history.end_s)
        time = history.time / unit
        for axis in range(3):
            draw_bias(plots[axis], history, time, axis)
        if has_temperature:
            plots[3].plot(thin(time), thin(history.temperature), color=INK)
            plots[3].set_ylabel("temperature (°C)")
            for limit in limits or ():
                plots[3].axhline(limit, color=AMBER, linestyle="--", linewidth=1)
        for plot in plots:
            for join in joins_s:
                plot.axvline(join / unit, color=INK, linestyle="--", linewidth=0.8)
            shade(plot, time, history.duration / unit, history.still)

    keys = [Key("rate at rest", GREY, "dot")]
    keys += [Key(estimate_label, BLUE)] * (history.estimate is not None)
    keys += [Key("two sigma", PALE_BLUE, "area")] * (history.deviation is not None)
    keys += [STILL_KEY, *[Key("trained range", AMBER, "dashed")] * bool(limits)]
    keys += [Key("next recording", INK, "dashed")] * bool(joins_s)
    rows = 3 + has_temperature
    page.pictures(wide("Bias over time", draw, rows, rows * _ROW_INCHES + 0.4), keys)


def draw_bias(plot: Axes, history: History, time: Array, axis: int) -> None:
    """`time` is the history's, in the unit of the plot."""
    plot.set_ylabel(f"{AXES[axis]} (deg/s)")
    resting = np.where(history.still, 1.0, np.nan)
    measured = thin(history.mean[:, axis] * resting) / DEG
    dots(plot, thin(time * resting), measured, GREY)
    if history.estimate is None:
        return
    estimate = thin(history.estimate[:, axis]) / DEG
    plot.plot(thin(time), estimate, color=BLUE)
    # Until the first stop has taught it, the estimate is zero and its band vast. Neither may set the scale.
    learned = np.where((np.cumsum(history.still) > 0) & history.estimate.any(axis=1), 1.0, np.nan)
    shown = [measured, thin(history.estimate[:, axis] * learned) / DEG]
    if history.deviation is not None:
        reach = 2 * thin(history.deviation[:, axis]) / DEG
        plot.fill_between(thin(time), estimate - reach, estimate + reach, color=BLUE, alpha=0.18, linewidth=0)
        if np.isfinite(learned).any():
            usual = 2 * np.nanmedian(history.deviation[:, axis] * learned) / DEG
            shown += [shown[1] + side * usual for side in (-1, 1)]
    values = np.concatenate(shown)
    values = values[np.isfinite(values)]
    if len(values) and (margin := 0.1 * np.ptp(values)) > 0:
        plot.set_ylim(values.min() - margin, values.max() + margin)
