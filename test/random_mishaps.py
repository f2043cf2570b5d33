"""Simulated drives on which a reference goes wrong at random: kind, size, onset and length."""

import numpy as np
from scenes import Scene

from gyro_compensation.core.units import DEG

SECONDS = 300
REFERENCES = ("pose", "velocity", "fix", "wheels")
# Each turns the true heading into the one reported. `on` is 1 during the mishap, and `size` from 0 to 1.
MISHAPS = {
    "slip": lambda turn, on, size, t: turn + on * 0.3 * 30**size,
    "blended correction": lambda turn, on, size, t: turn + on * 3 * 10**size / (on.sum() * t[1]),
    "step": lambda turn, on, size, t: turn + (np.diff(on, prepend=0) > 0) * 2 * 80**size / t[1],
    "frozen": lambda turn, on, size, t: turn * (1 - on),
    "mirrored": lambda turn, on, size, t: turn * (1 - 2 * on),
    "scale": lambda turn, on, size, t: turn * (1 + on * (0.25 + size)),
    "swinging": lambda turn, on, size, t: turn + on * 0.5 * 10**size * np.sin(t / (2 + 5 * size)),
}


def mishap(seed):
    """A scene that rests for 20 s and then never stops, with its description."""
    rng = np.random.default_rng(seed)
    reference, kind = rng.choice(REFERENCES), rng.choice(list(MISHAPS))
    size, onset, length = rng.random(), rng.uniform(0, 200), 5 * 20 ** rng.random()
    speed, turn = rng.choice([1.5, 8, 20]), rng.choice([0.5, 2, 8])
    scene = Scene(SECONDS, 10, seed, bias=rng.uniform(-2, 2, 3)).drive(20, SECONDS + 10, speed, turn)
    truth = scene.truth.copy()
    on = scene.during(onset, onset + length) * 1.0
    scene.truth[:, 2] = MISHAPS[kind](truth[:, 2], on, size, scene.time) * 1.0
    scene.false_rate = np.abs(scene.truth - truth).max()
    scene.refer(reference, *scene.reference(reference))
    scene.truth = truth
    return (
        scene,
        f"{reference}, {kind} {size:.2f} from {onset:.0f} s for {length:.0f} s; {speed} m/s, {turn} deg/s",
    )


def left_about_the_vertical(scene, **changes):
    """RMS in deg/s."""
    out = scene.run(scene.samples(**changes), odom_from_wheels=True).out
    return np.sqrt(np.mean((out.bias[:, 2] / DEG - scene.bias[:, 2])[scene.during(20)] ** 2))


def errors(scene):
    """With the reference, and without."""
    return left_about_the_vertical(scene), left_about_the_vertical(scene, **dict.fromkeys(REFERENCES))
