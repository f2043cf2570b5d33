"""From a recording's samples to its Allan curves and noise terms."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import numpy.typing as npt

from ..allan.live import FEWEST_AVERAGES, AllanCurve
from ..allan.terms import NoiseTerms, fit_noise_terms
from ..core.earth import Earth
from ..core.faults import Fault
from ..core.samples import Samples
from ..core.settings import Settings
from ..core.status import Verdict
from ..core.units import Array, Mask
from ..storage.model import Model
from .blocks import Blocks, make_blocks, runs, statistics
from .column import CHUNK, Column
from .errors import AnalysisError
from .overlapping import Stretch, confidence_band, overlapping_allan
from .selection import Use, is_white, select
from .spool import Spool
from .stamps import StampMender
from .timing import Timing, read_timing

REASONS = {Use.MOTION: "motion", Use.FROZEN: "a frozen sensor", Use.OTHER_RATE: "another sample rate"}
# Stamps since 1970 are rounded to a fraction of a microsecond; that must not turn 100 Hz into 99.9999999.
_RATE_DIGITS = 7
_TOLD_OTHERWISE = {
    fault.value
    for fault in (
        Fault.BAD_RATE,
        Fault.FROZEN,
        Fault.GAP,
        Fault.JUMP_BACK,
        Fault.ZERO_STAMPS,
        Fault.NO_LATITUDE,
    )
}


@dataclass(frozen=True)
class NoiseCurve:
    curve: AllanCurve
    low: Array
    """(n, 3) lower edge of the confidence band."""
    high: Array
    terms: NoiseTerms

    @classmethod
    def of(cls, curve: AllanCurve) -> NoiseCurve:
        return cls(curve, *confidence_band(curve), fit_noise_terms(curve))


@dataclass(frozen=True)
class LeftOut:
    reason: str
    start_s: float
    """From the first sample."""
    end_s: float


@dataclass(frozen=True)
class Analysis:
    gyro: NoiseCurve
    thermal_removed: NoiseCurve | None
    """The gyro less the thermal model, with no tracking; None without a model."""
    accel: NoiseCurve | None
    """None unless asked for and present."""
    rate_hz: float
    used_s: float
    stretches: int
    left_out: tuple[LeftOut, ...]
    turning_s: float
    """Time left out in which the sensor was calm, but its rate differed from the bias."""
    no_rest: str
    """Why the core found no rest, if the recording was used in spite of that."""
    faults: tuple[str, ...]
    """What the core found wrong with the input, and `timing` does not tell."""
    invalid_rows: int
    timing: Timing
    blocks: Blocks
    still: Mask
    """Which of the blocks were used."""
    bias: Array
    """(3,) the mean rate at rest."""
    earth_removed: bool
    """The Earth's rate has been taken out of `bias`; only its vertical part if no heading was given."""
    temperature_range: tuple[float, float] | None


def analyse(
    chunks: Iterable[Samples],
    settings: Settings | None = None,
    model: Model | None = None,
    *,
    with_accel: bool = False,
    whole: bool = False,
) -> Analysis:
    """Read the chunks once. Memory stays small; the samples wait in temporary files.

    With `whole`, the caller vouches that the sensor never moved.
    """
    settings = settings or Settings()
    with closing(Spool(settings, model)) as spool:
        mender = StampMender()
        for chunk in mender.watch(chunks):
            spool.add(chunk)
        spool.finish()
        if len(spool.stamps) < FEWEST_AVERAGES:
            raise AnalysisError(
                f"it has {len(spool.stamps)} valid samples; an Allan deviation needs {FEWEST_AVERAGES} "
                "in a row, and the noise terms a minute or more at rest"
            )
        timing, accel = read_timing(spool.stamps, mender.mended), spool.accel if len(spool.accel[0]) else None
        blocks = make_blocks(np.array(spool.edges), spool.stamps, timing, spool.rate)
        use = select(blocks, spool.verdicts, whole=whole)
        still = use == Use.STILL
        no_rest = "" if whole or Verdict.STILL in spool.verdicts else spool.core.why_not_learned()
        if not still.any():
            raise _never_still(no_rest or Verdict.VETOED.value)
        stretches = _stretches(blocks, still, timing.gaps)
        rate_hz = _rate_hz(blocks, still, timing)

        def noise(axes: Sequence[Column]) -> NoiseCurve:
            return NoiseCurve.of(overlapping_allan(axes, stretches, rate_hz))

        gyro = noise(spool.rate)
        if no_rest and not is_white(blocks, still, gyro.curve.deviation[0]):
            raise _never_still(no_rest)
        turning = ~still & [verdict is Verdict.TURNING for verdict in spool.verdicts]
        bias = np.average(blocks.rate.mean[still], axis=0, weights=np.diff(blocks.edges)[still])
        return Analysis(
            gyro=gyro,
            thermal_removed=noise(spool.thermal_removed) if model else None,
            accel=_accel_noise(accel, stretches, rate_hz) if accel and with_accel else None,
            rate_hz=rate_hz,
            used_s=sum(stop - start for start, stop in stretches) / rate_hz,
            stretches=len(stretches),
            left_out=_left_out(blocks, use),
            turning_s=float(np.diff(blocks.time)[turning].sum()),
            no_rest=no_rest,
            faults=tuple(text for text in spool.core.faults_seen() if text not in _TOLD_OTHERWISE),
            invalid_rows=spool.invalid,
            timing=timing,
            blocks=blocks,
            still=still,
            bias=bias - _earth_rate(accel, blocks, still, settings),
            earth_removed=not np.isnan(settings.latitude_deg),
            temperature_range=(spool.coldest, spool.hottest) if spool.coldest <= spool.hottest else None,
        )


def _never_still(cause: str) -> AnalysisError:
    return AnalysisError(
        f"the sensor never stands still in it: {cause}. Record a minute or more at rest, "
        "or add --whole if it did stand still"
    )


def _stretches(blocks: Blocks, still: Mask, gaps: npt.NDArray[np.int64]) -> list[Stretch]:
    stretches: list[Stretch] = []
    for first, last in runs(still):
        start, stop = int(blocks.edges[first]), int(blocks.edges[last])
        inside = gaps[np.searchsorted(gaps, start, side="right") : np.searchsorted(gaps, stop)]
        stretches += pairwise([start, *inside.tolist(), stop])
    if max(stop - start for start, stop in stretches) < FEWEST_AVERAGES:
        raise AnalysisError(
            f"it never has {FEWEST_AVERAGES} still samples in a row without a gap; "
            "if its stamps are wrong, give the rate with --sample-rate"
        )
    return stretches


def _rate_hz(blocks: Blocks, still: Mask, timing: Timing) -> float:
    stepped_s = blocks.stepped_s[still].sum()
    rate_hz = blocks.steps[still].sum() / stepped_s if stepped_s > 0 else 1 / timing.period_s
    return float(f"{rate_hz:.{_RATE_DIGITS}g}")


def _left_out(blocks: Blocks, use: npt.NDArray[np.int64]) -> tuple[LeftOut, ...]:
    spans = [
        LeftOut(reason, float(blocks.time[start]), float(blocks.time[stop]))
        for code, reason in REASONS.items()
        for start, stop in runs(use == code)
    ]
    return tuple(sorted(spans, key=lambda span: span.start_s))


def _earth_rate(accel: Sequence[Column] | None, blocks: Blocks, still: Mask, settings: Settings) -> Array:
    """As the node reckons it. Being constant at rest, it changes no Allan deviation."""
    if np.isnan(settings.latitude_deg):
        return np.zeros(3)
    gravity = np.nansum(statistics(accel, blocks.edges).mean[still], axis=0) if accel else np.zeros(3)
    return Earth(settings).rate(gravity.tolist(), orientation=np.full(4, np.nan))


def _accel_noise(axes: Sequence[Column], stretches: list[Stretch], rate_hz: float) -> NoiseCurve | None:
    """An accelerometer may be sampled more slowly than the gyro, so only its own rows count."""
    with ExitStack() as stack:
        kept = [stack.enter_context(closing(Column(np.float32))) for _ in axes]
        own: list[Stretch] = []
        spanned = 0
        for start, stop in stretches:
            before, ends = len(kept[0]), []
            for first in range(start, stop, CHUNK):
                values = np.stack([axis[first : min(first + CHUNK, stop)] for axis in axes])
                rows = np.flatnonzero(np.isfinite(values).all(axis=0))
                ends += [first + rows[0], first + rows[-1]] if len(rows) else []
                for column, axis in zip(kept, values[:, rows], strict=True):
                    column.append(axis)
            if len(kept[0]) - before >= FEWEST_AVERAGES:
                own.append((before, len(kept[0])))
                spanned += ends[-1] - ends[0]
        if not own:
            return None
        share = sum(stop - start - 1 for start, stop in own) / spanned
        return NoiseCurve.of(overlapping_allan(kept, own, rate_hz * share))
