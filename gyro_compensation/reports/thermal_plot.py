"""Rates against temperature, told apart by whether the sensor warmed or cooled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import uniform_filter1d

from ..analysis.block_log import BlockLog
from ..core.units import DEG, Array, Mask
from .drawing import AMBER, INK, RED, SKY, dots, panels, thin, wide
from .page import Key, Page

# Less than this, and the curve of a model is mostly a guess.
NARROW_C = 5.0
# The direction is judged over this share of a recording, so that thermometer noise does not flip it.
_TREND_SHARE = 0.03
_DOTS = 700
_BARS = 40
_DIRECTIONS = (("warming", RED, True), ("cooling", SKY, False))


@dataclass(frozen=True)
class Passage:
    """One recording's blocks that have a temperature and a measured bias."""

    temperature: Array
    duration: Array
    warming: Mask
    measured: Array
    modelled: Array | None

    @classmethod
    def of(cls, block_log: BlockLog, measured: Array, modelled: Array | None = None) -> Passage:
        """`measured` is NaN where nothing showed the bias."""
        known = np.isfinite(block_log.temperature)
        warming = np.ones(len(known), dtype=bool)
        if known.sum() > 1:
            size = max(int(_TREND_SHARE * known.sum()), 1)
            warming[known] = np.gradient(uniform_filter1d(block_log.temperature[known], size)) >= 0
        rows = known & np.isfinite(measured).any(axis=1)
        return cls(
            block_log.temperature[rows],
            block_log.duration[rows],
            warming[rows],
            measured[rows],
            None if modelled is None else modelled[rows],
        )


def add_against_temperature(page: Page, passages: Sequence[Passage], quantity: str) -> None:
    passages = [passage for passage in passages if len(passage.temperature)]
    points = max(_DOTS // len(passages), 1)

    def draw(plot: Axes, axis: int) -> None:
        plot.set(xlabel="temperature (°C)", ylabel=f"{quantity} (deg/s)")
        for passage in passages:
            temperature = thin(passage.temperature + 0 * passage.measured[:, axis], points)
            measured = thin(passage.measured[:, axis], points) / DEG
            warming = thin(passage.warming.astype(float), points) >= 0.5
            for _, colour, direction in _DIRECTIONS:
                dots(plot, temperature[warming == direction], measured[warming == direction], colour)
        for passage in passages:
            if passage.modelled is not None:
                modelled = thin(passage.modelled[:, axis], points) / DEG
                plot.plot(thin(passage.temperature, points), modelled, color=INK, linewidth=1)

    keys = [Key(label, colour, "dot") for label, colour, _ in _DIRECTIONS]
    keys += [Key("model", INK)] * (passages[0].modelled is not None)
    page.pictures(panels(f"{quantity.capitalize()} against temperature", draw), keys)


def add_coverage(page: Page, passages: Sequence[Passage], trained_range: tuple[float, float] | None) -> None:
    temperature = np.concatenate([passage.temperature for passage in passages])
    minutes = np.concatenate([passage.duration for passage in passages]) / 60
    warming = np.concatenate([passage.warming for passage in passages])
    edges = np.histogram_bin_edges(temperature, _BARS)

    def draw(plots: Sequence[Axes]) -> None:
        (plot,) = plots
        below = np.zeros(_BARS)
        for _, colour, direction in _DIRECTIONS:
            heights = np.histogram(temperature, edges, weights=minutes * (warming == direction))[0]
            plot.bar(edges[:-1], heights, 0.92 * np.diff(edges), below, align="edge", color=colour)
            below = below + heights
        for limit in trained_range or ():
            plot.axvline(limit, color=AMBER, linestyle="--", linewidth=1)
        plot.set(xlabel="temperature (°C)", ylabel="time measured (min)")

    keys = [Key(label, colour, "area") for label, colour, _ in _DIRECTIONS]
    keys += [Key("trained range", AMBER, "dashed")] * bool(trained_range)
    page.pictures(wide("Time measured by temperature", draw, 1, 2.3), keys)
