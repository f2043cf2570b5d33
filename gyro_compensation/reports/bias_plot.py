"""The bias over time, with the time at rest shaded, as several reports show it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes

from ..analysis.block_log import BlockLog
from ..core.status import SOURCES
from ..core.units import DEG, Array, Mask
from .drawing import (
    AMBER,
    AXES,
    BLUE,
    GREEN,
    GREY,
    INK,
    PALE_BLUE,
    RED,
    STILL_KEY,
    dots,
    shade,
    thin,
    time_axis,
    wide,
)
from .page import Key, Page

_ROW_INCHES = 1.45
# An estimate has settled once its uncertainty is within this many times its low values.
_SETTLED = 3.0


@dataclass(frozen=True)
class History:
    """One row per block."""

    time: Array
    duration: Array
    still: Mask
    measured: Array
    """NaN where nothing is to be shown."""
    temperature: Array
    estimate: Array | None = None
    deviation: Array | None = None
    """One sigma of the estimate."""
    taught: dict[str, Mask] = field(default_factory=dict)
    """The blocks in which each source taught; only those that ever did."""
    vertical: int | None = None
    """The axis that is named as such."""
    causal: Array | None = None
    """The estimate without hindsight, where `estimate` has it."""

    @classmethod
    def of(cls, block_log: BlockLog) -> History:
        return cls(
            block_log.time,
            block_log.duration,
            block_log.still,
            np.where(block_log.still[:, None], block_log.mean, np.nan),
            block_log.temperature,
            block_log.bias,
            block_log.bias_deviation,
            {name: blocks for name in SOURCES if (blocks := block_log.taught_by(name)).any()},
        )

    @property
    def end_s(self) -> float:
        return float(self.time[-1] + self.duration[-1] / 2)


def settled(deviation: Array) -> Mask:
    """The blocks from which on an estimate with this uncertainty has been learned, column by column."""
    least, low, most = np.quantile(deviation, (0.0, 0.1, 1.0), axis=0)
    # The second limit is for an estimate that is learned only at the very end.
    return (
        np.cumsum(deviation <= np.fmax(np.minimum(_SETTLED * low, np.sqrt(least * most)), least), axis=0) > 0
    )


def add_history(
    page: Page,
    history: History,
    *,
    measured_label: str = "rate at rest",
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
        if history.taught:
            draw_sources(plots[-1], history, unit)
        for plot in plots[: 3 + has_temperature]:
            for join in joins_s:
                plot.axvline(join / unit, color=INK, linestyle="--", linewidth=0.8)
            shade(plot, time, history.duration / unit, history.still)

    keys = [Key(measured_label, GREY, "dot")] * bool(np.isfinite(history.measured).any())
    keys += [Key(estimate_label, BLUE)] * (history.estimate is not None)
    keys += [Key("without hindsight", RED)] * (history.causal is not None)
    keys += [Key("two sigma", PALE_BLUE, "area")] * (history.deviation is not None)
    keys += [STILL_KEY] * bool(history.still.any()) + [Key("trained range", AMBER, "dashed")] * bool(limits)
    keys += [Key("next recording", INK, "dashed")] * bool(joins_s)
    rows = 3 + has_temperature + bool(history.taught)
    page.pictures(wide("Bias over time", draw, rows, rows * _ROW_INCHES + 0.4), keys)


def draw_sources(plot: Axes, history: History, unit: float) -> None:
    """A bar for each source, drawn where it taught."""
    for row, blocks in enumerate(history.taught.values()):
        shade(plot, history.time / unit, history.duration / unit, blocks, GREEN, (row - 0.3, row + 0.3))
    plot.set_yticks(range(len(history.taught)))
    plot.set_yticklabels(list(history.taught))
    plot.set(ylabel="learned from", ylim=(len(history.taught) - 0.4, -0.6))
    plot.grid(False, axis="y")


def draw_bias(plot: Axes, history: History, time: Array, axis: int) -> None:
    """`time` is the history's, in the unit of the plot."""
    plot.set_ylabel(f"{AXES[axis]}{', vertical' * (axis == history.vertical)} (deg/s)")
    measured = history.measured[:, axis] / DEG
    dots(plot, thin(time + 0 * measured), thin(measured), GREY)
    if history.estimate is None:
        return
    estimate = history.estimate[:, axis] / DEG
    causal = estimate if history.causal is None else history.causal[:, axis] / DEG
    if history.causal is not None:
        plot.plot(thin(time), thin(causal), color=RED, linewidth=1)
    plot.plot(thin(time), thin(estimate), color=BLUE)
    if history.deviation is None:
        return
    reach = 2 * history.deviation[:, axis] / DEG
    low, high = thin(estimate - reach), thin(estimate + reach)
    plot.fill_between(thin(time), low, high, color=BLUE, alpha=0.18, linewidth=0)
    # Until it is learned, the estimate is far off and its band vast. Neither may set the scale.
    known = settled(reach)
    usual, learned = np.median(reach[known]), thin(np.where(known, estimate, np.nan))
    # An estimate without hindsight starts from zero, however large the bias.
    beside = thin(np.where(known, causal, np.nan))[len(learned) // 10 :]
    values = np.concatenate([thin(measured), learned - usual, learned + usual, beside[beside != 0]])
    if (margin := 0.1 * (np.nanmax(values) - np.nanmin(values))) > 0:
        plot.set_ylim(np.nanmin(values) - margin, np.nanmax(values) + margin)
