"""What the estimator's state means to users: the correction for the next samples, and the status."""

from __future__ import annotations

import math
from typing import NamedTuple

from .estimator import Estimator
from .matrix import Matrix, rows
from .observation import MATRIX
from .readiness import Readiness
from .settings import Settings
from .status import SOURCES, Status, Verdict
from .units import Vector, vector


class Correction(NamedTuple):
    """It holds for every sample until the next block's."""

    bias: Vector
    variance: Vector
    """The noise plus the uncertainty of the bias."""
    deviation: Vector
    still: bool
    vertical: Vector
    by_receipt: bool
    """The time of receipt stands in for the stamps."""
    matrix: Matrix | None
    """What `correct_scale` applies."""
    parked: bool
    """It stands still, and wheels or `stationary` say so too."""
    ready: bool


class Summary:
    correction: Correction

    def __init__(self, settings: Settings, estimator: Estimator, *, thermal_only: bool) -> None:
        self._estimator, self._thermal_only = estimator, thermal_only
        self._correct_scale = settings.correct_scale and not thermal_only
        self.readiness = Readiness(settings.max_drift_deg_per_min)

    def update(self, seconds: float) -> None:
        """`seconds` of samples have passed since the last call."""
        estimator = self._estimator
        (bias, variance), verdict = estimator.forecast, estimator.sources.rest.verdict
        still, (x, y, z) = verdict is Verdict.STILL, variance.tolist()
        noise = estimator.noise.sample_variance(still=still)
        a, b, c = map(max, noise, estimator.frontend.checks.dead_band.variance.tolist())
        deviation, vertical = (math.sqrt(x), math.sqrt(y), math.sqrt(z)), estimator.sources.vertical
        self.readiness.update(seconds, deviation, vertical, verdict)
        self.correction = Correction(
            vector(estimator.regressors.modelled if self._thermal_only else bias),
            (x + a, y + b, z + c),
            deviation,
            still,
            vertical,
            estimator.span.useless_stamps is not None,
            estimator.matrix() if self._correct_scale else None,
            still and estimator.parked and not self._thermal_only,
            self.readiness.ready,
        )

    def status(self, warnings: tuple[str, ...], *, holding: bool) -> Status:
        estimator, correction = self._estimator, self.correction
        bank, rest, references = estimator.bank, estimator.sources.rest, estimator.sources.references
        return Status(
            verdict=rest.verdict,
            learned=bank.learned,
            bias=correction.bias,
            bias_deviation=correction.deviation,
            noise_density=vector(estimator.noise.density),
            temperature=estimator.regressors.temperature.value,
            sample_rate=1 / estimator.span.period,
            model_weight=vector(bank.model_weight * estimator.regressors.has_model),
            still_s=bank.taught_s.get("rest", 0.0),
            warnings=warnings,
            reason=rest.reason,
            scale=vector(bank.parameters(MATRIX)[0, :3]),
            taught_s={name: bank.taught_s[name] for name in SOURCES if name in bank.taught_s},
            teaching=("rest",) * correction.still + estimator.teaching.sources(),
            holding=holding,
            drift_deg_per_min=self.readiness.drift_deg_per_min,
            ready=correction.ready,
            why_not_ready=self.readiness.why_not(),
            matrix=rows(estimator.matrix()),
            set_aside={name: each.set_aside for name, each in references.items() if each.set_aside},
        )
