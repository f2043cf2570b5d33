"""An analysis in words and tables, the same for the terminal and for the report."""

from __future__ import annotations

import math

import numpy as np

from ..allan.terms import HOUR, TERMS
from ..core.units import DEG, Array, Mask
from ..storage.model import Model
from .allan import REASONS, Analysis, NoiseCurve

NOT_SHOWN = "-"
# Datasheets read the bias instability off the curve's lowest point, divided by this.
_FLICKER_FLOOR = math.sqrt(TERMS[2].factor)
# A point with fewer averages may be the lowest by chance.
FIRM_AVERAGES = 8.0
# A change of temperature beyond this shapes the long end of a MEMS gyro's curve.
_STEADY_C = 2.0
# In rad/s^0.5: ten times the noise of the cheapest gyros.
_IMPLAUSIBLE_NOISE = 0.3 * DEG
# A fit that lies outside the band by this ratio has met something that is not noise.
_MISFIT = 1.5
_LISTED = 5
# A vehicle glides for less than this between two bumps.
_LONG_TURN_S = 20.0


def span(seconds: float) -> str:
    """A length of time in the unit that suits it."""
    for unit, size, least in (("h", HOUR, HOUR), ("min", 60.0, 100.0)):
        if seconds >= least:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds)} s"


def figure(value: float) -> str:
    """Three digits, without an exponent where a reader would expect none."""
    if not math.isfinite(value):
        return NOT_SHOWN
    return f"{float(f'{value:.3g}'):g}"


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def term_rows(noise: NoiseCurve, *, datasheet: bool) -> list[list[str]]:
    """Name, x, y, z and unit of each term."""
    rows = []
    for term, values in zip(TERMS, noise.terms.values, strict=True):
        if datasheet:
            cells = [*map(figure, values * term.to_datasheet), term.datasheet_unit]
        else:
            cells = [*(f"{v:.3e}" if math.isfinite(v) else NOT_SHOWN for v in values), term.unit]
        rows.append([f"{term.symbol}, {term.name}", *cells])
    return rows


def lowest_point(noise: NoiseCurve) -> tuple[Array, Array]:
    """(3,) each: the averaging time and the deviation, among the points that are known well."""
    curve = noise.curve
    fitted = np.isfinite(noise.terms.fitted)
    firm = fitted & (curve.averages >= FIRM_AVERAGES)[:, None]
    rows = np.where(firm, curve.deviation, np.inf).argmin(axis=0)
    return curve.tau[rows], curve.deviation[rows, range(3)]


def datasheet_rows(noise: NoiseCurve) -> list[list[str]]:
    """The terms, and the other forms in which datasheets give N and B."""
    tau, deviation = lowest_point(noise)
    return [
        *term_rows(noise, datasheet=True),
        ["N as noise density", *map(figure, noise.terms["N"] / DEG), "deg/s/Hz^0.5"],
        ["B from the lowest point", *map(figure, deviation / _FLICKER_FLOOR * HOUR / DEG), "deg/h"],
        ["The lowest point is at", *map(figure, tau), "s"],
    ]


def bias_row(analysis: Analysis) -> list[str]:
    label = "Mean rate, less the Earth's" if analysis.earth_removed else "Mean rate at rest"
    return [label, *map(figure, analysis.bias * HOUR / DEG), "deg/h"]


def missing_terms(noise: NoiseCurve) -> list[str]:
    """For each term that the record cannot show, why not and what would."""
    if not noise.curve.deviation.any():
        return ["The rates are constant, so there is no noise to measure."]
    lines = []
    for term, needed in zip(TERMS, noise.terms.needed_s, strict=True):
        longer, covered = np.isfinite(needed), np.isinf(needed)
        if longer.any():
            length = span(needed[longer].max())
            lines.append(
                f"{term.symbol} is not shown{_on(longer)}: it needs at least {length} at rest in one piece, "
                f"and the longest here is {span(noise.curve.longest_s)}."
            )
        if covered.any():
            remedy = "a higher sample rate may show it" if term is TERMS[0] else "more time will hardly help"
            lines.append(f"{term.symbol} is not shown{_on(covered)}: other terms cover it; {remedy}.")
    return lines


def _on(axes: Mask) -> str:
    return "" if axes.all() else " on " + " and ".join(np.array(list("xyz"))[axes])


def usage(analysis: Analysis) -> list[str]:
    """What was used and what was left out."""
    rate = f"{analysis.rate_hz:.5g} Hz"
    if analysis.stretches == 1 and not analysis.left_out:
        lines = [f"Used the whole recording: {span(analysis.used_s)} at {rate}, with no motion or gap."]
    else:
        pieces = counted(analysis.stretches, "still stretch", "still stretches")
        longest = f", the longest {span(analysis.gyro.curve.longest_s)}" * (analysis.stretches > 1)
        total = span(analysis.blocks.time[-1])
        lines = [f"Used {span(analysis.used_s)} of {total} at {rate}, in {pieces}{longest}."]
    for reason in REASONS.values():
        if spans := [item for item in analysis.left_out if item.reason == reason]:
            total = span(sum(item.end_s - item.start_s for item in spans))
            where = _listed([f"{item.start_s:.0f} to {item.end_s:.0f} s" for item in spans])
            lines.append(f"Left out {total} for {reason}: {where}.")
    gap_s = analysis.timing.gap_s
    if (forward := gap_s > 0).any():
        gaps = counted(int(forward.sum()), "gap")
        lines.append(f"Did not bridge {gaps}, {span(gap_s[forward].sum())} in all.")
    if not forward.all():
        lines.append(f"Did not bridge {counted(int((~forward).sum()), 'backward or unknown step')} in time.")
    if analysis.timing.strays:
        lines.append(f"Ignored {counted(analysis.timing.strays, 'stray stamp')}, and kept the rates.")
    if analysis.invalid_rows:
        lines.append(f"Left out {counted(analysis.invalid_rows, 'row')} without three valid rates.")
    return lines


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def _misfit(noise: NoiseCurve) -> Mask:
    fitted = noise.terms.fitted
    off = (fitted > _MISFIT * noise.high) | (fitted < noise.low / _MISFIT)
    return np.count_nonzero(off[noise.curve.averages >= FIRM_AVERAGES], axis=0) > 0


def cautions(analysis: Analysis, model: Model | None) -> list[str]:
    """What may make the figures mean something else than the sensor's noise."""
    lines = list(analysis.faults)
    if analysis.no_rest:
        lines.append(f"The node would find no rest here: {analysis.no_rest}. The rates were taken for noise.")
    if analysis.turning_s >= _LONG_TURN_S:
        lines.append(
            f"For {span(analysis.turning_s)} the rate differs from the bias, as in a smooth turn. If the "
            "sensor stood still, its bias jumped: --whole keeps that as part of the noise."
        )
    if (analysis.gyro.terms["N"] > _IMPLAUSIBLE_NOISE).any():
        lines.append("This is far more noise than a gyro has: check the rate's unit, and for vibration.")
    if (misfit := _misfit(analysis.gyro)).any():
        lines.append(
            f"The five terms do not describe the curve{_on(misfit)}, so they are rough. Vibration, a swaying "
            "base or a cycling temperature does that."
        )
    seen, trained = analysis.temperature_range, model.info.temperature_range if model else None
    if model is None and seen and seen[1] - seen[0] > _STEADY_C:
        lines.append(
            f"The temperature ranges from {seen[0]:.1f} to {seen[1]:.1f} degC, so B, K and R may be thermal "
            "drift. Record at a steady temperature, or train a model and give it with -m."
        )
    elif model and not trained:
        lines.append("The model has no thermal part, so it changes nothing here.")
    elif model and not seen:
        lines.append("The recording has no temperature, so the model changes nothing here.")
    elif seen and trained and (seen[0] < trained[0] - _STEADY_C or seen[1] > trained[1] + _STEADY_C):
        lines.append(
            f"The recording spans {seen[0]:.1f} to {seen[1]:.1f} degC and the model only {trained[0]:.1f} to "
            f"{trained[1]:.1f} degC. Train it on the wider range."
        )
    return lines
