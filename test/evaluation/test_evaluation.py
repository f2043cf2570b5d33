"""`evaluate` on simulated drives, whose true heading error is known."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from gyro_compensation.analysis.block_log import log_blocks
from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.samples import Samples
from gyro_compensation.core.settings import Settings
from gyro_compensation.core.units import DEG, EARTH_RATE, GRAVITY
from gyro_compensation.evaluation import Outcome, evaluate, wording
from gyro_compensation.evaluation.inputs import Contents, Stream
from gyro_compensation.evaluation.motion import Trajectory
from gyro_compensation.evaluation.references import find_references
from gyro_compensation.simulation import SimulatedGyro, add_drive, simulate_gyro
from gyro_compensation.simulation.road import add_road

HZ = 10
QUIET = dict.fromkeys(("slope_dps_per_c", "curvature_dps_per_c2", "ripple_dps", "hysteresis_dps"), (0, 0, 0))
PERFECT = SimulatedGyro(
    offset_dps=(0, 0, 0), power_up_dps=0, wander_dps=0, random_walk_dps_per_sqrt_s=0, **QUIET
)


def drive(seconds=180, start_s=0, seed=0, gyro=None):
    return add_road(simulate_gyro(seconds, HZ, seed, gyro=gyro), seed, start_s=start_s)


def stream(topic, role, time, values, step=2, late_s=0.0):
    rows = np.arange(0, len(time), step)
    messages = np.column_stack([time + late_s, values, 0 * time])[rows]
    if role != "odom":
        return Stream(topic, role, rows, {role: messages})
    return Stream(topic, role, rows, {"odom": np.abs(messages[:, 1:3]), "wheels": messages[:, :3]})


def pose(road, heading=None, topic="/pose", noise=0.05 * DEG, **how):
    heading = road.heading if heading is None else heading
    heading = heading + np.random.default_rng(5).normal(0, noise, len(heading))
    return stream(
        topic, "pose", road.samples.time, Rotation.from_rotvec(np.outer(heading, [0, 0, 1])).as_quat(), **how
    )


def velocity(road, values=None):
    return stream("/velocity", "velocity", road.samples.time, road.velocity if values is None else values)


def fix(road):
    east, north = (road.position + np.random.default_rng(6).normal(0, 0.02, road.position.shape)).T / 111_195
    return stream("/fix", "fix", road.samples.time, np.column_stack([60 + north, 2 * east, 0 * east]))


def odometry(road, topic="/odom", turn=None):
    twist = np.column_stack([road.wheels[:, 0], road.wheels[:, 1] if turn is None else turn])
    reckoned = pose(road, np.cumsum(twist[:, 1]) / HZ, topic, noise=0, step=1)
    return [stream(topic, "odom", road.samples.time, twist, step=1), reckoned]


def true_error(rate, truth, spans):
    """In degrees a minute, straight from the simulation."""
    gained, length = np.cumsum((rate - truth)[round(spans.start * HZ) :, 2]) / HZ, round(spans.length * HZ)
    return np.sqrt(np.mean((gained[length:] - gained[:-length]) ** 2)) / DEG * 60 / spans.length


def faults(samples, streams):
    found = find_references(Contents(samples, streams), Trajectory(samples, log_blocks([samples])))
    return [(each.kind, each.fault) for each in found]


@pytest.mark.slow
@pytest.mark.parametrize("source", [pose, velocity, fix])
def test_the_scores_are_the_true_errors_and_a_reference_is_advised_where_there_is_no_stop(source):
    road = drive()
    result = evaluate(Contents(road.samples, [source(road)]))
    alone = Compensator().process(road.samples).rate
    for name, rate in (("raw", road.samples.rate), ("alone", alone)):
        assert result[name].error == pytest.approx(true_error(rate, road.truth, result.truth.spans), rel=0.03)
    assert result.outcome is Outcome.HELPS and result.withheld
    assert [each.kind for each in result.advised.set_up.references] == [source.__name__]


@pytest.mark.slow
def test_a_set_up_is_not_scored_on_what_it_learned_from():
    """The bias swings faster than a span, which only a set-up that hears the truth can follow."""
    road = drive(240)
    swing = np.outer(np.sin(road.samples.time / 25), [0, 0, 0.1 * DEG])
    samples, streams = replace(road.samples, rate=road.samples.rate + swing), [pose(road)]
    withheld = evaluate(Contents(samples, streams))["pose /pose"].error
    streams.append(pose(road, topic="/mocap", noise=0.01 * DEG))
    named = evaluate(Contents(samples, streams, truth_topic="/mocap"))
    assert named["pose /pose"].error < 0.7 * withheld
    assert not named.withheld and not [each for each in named.scores if "/mocap" in each.name]


def test_a_topic_called_ground_truth_is_the_truth_and_never_the_advice():
    road = drive(120)
    result = evaluate(Contents(road.samples, [pose(road, topic="/ground_truth"), velocity(road)]))
    assert (result.truth.topic, result.withheld) == ("/ground_truth", False)
    assert result.advised.name == "velocity /velocity"


def test_the_stops_give_the_true_errors():
    run = add_drive(simulate_gyro(470, HZ), start_s=30, drive_s=90)
    result = evaluate(Contents(run.samples))
    alone = Compensator().process(run.samples).rate
    assert not result.truth.topic and (result.outcome, result.advised.name) == (Outcome.HELPS, "alone")
    rates = {"raw": run.samples.rate, "start-up mean": run.samples.rate - run.startup_bias(), "alone": alone}
    for name, rate in rates.items():
        expected = true_error(rate, run.truth, result.truth.spans)
        assert result[name].error == pytest.approx(expected, abs=result.truth.resolution)
    assert result.truth.resolution < 1.0


@pytest.mark.parametrize(
    ("seconds", "start_s", "why"), [(120, 30, "no drive between"), (120, 0, "no stop"), (9, 9, "shorter")]
)
def test_with_no_truth_it_says_what_to_record(seconds, start_s, why):
    road = drive(seconds, start_s)
    result = evaluate(Contents(road.samples, odometry(road)))
    assert result.outcome is Outcome.CANNOT_TELL and np.isnan([each.error for each in result.scores]).all()
    assert why in " ".join(wording.verdict(result)) and "Record five minutes" in wording.verdict(result)[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("offset", "outcome", "advised"),
    [(0, Outcome.DOES_NOT_HELP, "raw"), (0.5, Outcome.LIKE_START_UP, "alone")],
)
def test_the_simpler_set_up_wins_a_tie(offset, outcome, advised):
    road = drive(180, 30, gyro=replace(PERFECT, offset_dps=(0, 0, offset), noise_dps_per_sqrt_hz=0.002))
    result = evaluate(Contents(road.samples, [pose(road, noise=0.3 * DEG)]))
    assert (result.outcome, result.advised.name) == (outcome, advised)


def test_with_a_latitude_the_earths_rate_is_no_error():
    still = simulate_gyro(120, HZ, gyro=replace(PERFECT, noise_dps_per_sqrt_hz=1e-5))
    at_pole = Contents(replace(still, rate=still.rate + np.array([0, 0, EARTH_RATE])))
    assert evaluate(at_pole)["raw"].error == pytest.approx(0.25, abs=0.01)
    assert evaluate(at_pole, Settings(latitude_deg=90))["raw"].error < 0.01


@pytest.mark.slow
def test_a_scale_error_brings_the_scale_correction():
    road = drive(300, gyro=replace(PERFECT, offset_dps=(0, 0, 0.3)))
    result = evaluate(Contents(replace(road.samples, rate=road.samples.rate * 1.03), [pose(road)]))
    assert result.advised.name == "pose /pose + scale"


@settings(max_examples=6, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.sampled_from([0, 20]))
def test_false_references_are_named_and_sound_ones_are_not(seed, start_s):
    road = drive(100, start_s, seed)
    speed = np.hypot(*road.velocity[:, :2].T)
    by_gyro = road.samples.rate[:, 2]
    cases = [
        ([pose(road)], "pose", ""),
        ([pose(road, late_s=-0.4)], "pose", ""),
        ([fix(road)], "fix", ""),
        ([velocity(road, -road.velocity)], "velocity", ""),
        (odometry(road, turn=1.8 * road.wheels[:, 1]), "wheels", ""),
        (odometry(road, "/lidar/odom"), "pose", ""),
        ([pose(road, -road.heading)], "pose", "is mirrored"),
        ([pose(road, 0 * road.heading, noise=0)], "pose", "does not turn"),
        ([pose(road, 1.5 * road.heading)], "pose", "turns 1.5 times"),
        ([pose(road, late_s=-37)], "pose", "is not stamped on the IMU's clock"),
        ([velocity(road, road.velocity[:, [1, 0, 2]])], "velocity", "is mirrored"),
        ([velocity(road, np.outer(speed, [1, 0, 0]))], "velocity", "does not turn"),
        ([velocity(road, 0 * road.velocity)], "velocity", "shows too little travel"),
        ([pose(road, np.cumsum(by_gyro) / HZ, noise=0)], "pose", "is made from this gyro:"),
        ([pose(road, np.cumsum(by_gyro - 0.01) / HZ, noise=0)], "pose", "is made from this gyro:"),
        ([pose(road, noise=0)], "pose", ""),
        ([pose(road, noise=2)], "pose", "is too noisy"),
        (odometry(road, turn=by_gyro), "pose" if start_s else "wheels", "is made from this gyro:"),
        (odometry(road, "/odometry/filtered"), "wheels", "is made from this gyro, going by its name"),
    ]
    found = faults(
        road.samples, [replace(s, topic=f"/{n}{s.topic}") for n, c in enumerate(cases) for s in c[0]]
    )
    for (kind, fault), (_, expected_kind, begins) in zip(found, cases, strict=True):
        assert kind == expected_kind and fault.startswith(begins) and bool(fault) == bool(begins), (
            fault,
            begins,
        )


def test_a_filter_that_mixes_this_gyro_with_wheels_is_neither_truth_nor_advice_nor_veto():
    road = drive(120, 30)
    mixed = (road.samples.rate[:, 2] + road.wheels[:, 1]) / 2
    result = evaluate(
        Contents(road.samples, [*odometry(road, turn=mixed), velocity(road)], odom_topic="/odom")
    )
    assert result.drops_odom and result.stops and result.truth.topic == "/velocity"
    assert not [each for each in result.scores if "/odom" in each.name]
    assert wording.findings(result)[0].startswith("/odom is made from this gyro")


@pytest.mark.parametrize("witness", ["/velocity", "the stops"])
def test_a_smooth_pose_that_drifts_is_not_the_truth(witness):
    road = drive(150)
    streams, samples, heading = [velocity(road)], road.samples, road.heading
    if witness == "the stops":
        run = add_drive(simulate_gyro(150, HZ, gyro=PERFECT), start_s=20, drive_s=110)
        streams, samples, heading = [], run.samples, np.cumsum(run.truth[:, 2]) / HZ
    streams.append(pose(road, heading + 0.3 * DEG * samples.time, noise=0.01 * DEG))
    result = evaluate(Contents(samples, streams))
    assert (result.truth.topic or "the stops") == witness and "/pose" not in result.advised.name
    drift = re.match(
        rf"/pose drifts by (\S+) degrees a minute against {witness}", wording.findings(result)[0]
    )
    assert float(drift[1]) == pytest.approx(18, abs=1.5)


@pytest.mark.slow
def test_a_reference_that_the_node_sets_aside_is_named():
    """These wheels are sound until they spin for good."""
    road = drive(150, 20)
    wheels = odometry(road, turn=road.wheels[:, 1] + 0.1 * (road.samples.time > 45))
    result = evaluate(Contents(road.samples, [*wheels, pose(road)]))
    assert "/odom" not in result.advised.name
    assert wording.findings(result)[0].startswith("The node set /odom aside")


def test_a_truth_that_jumps_and_a_gyro_with_gaps_cost_no_set_up_anything():
    road = drive(180, gyro=replace(PERFECT, offset_dps=(0, 0, 0.1)))
    time, rate = road.samples.time.copy(), road.samples.rate.copy()
    jumping = pose(road, road.heading + 0.5 * (time > 70) - 1.0 * (time > 131))
    rate[1000:1050] = np.nan
    time[1500:] -= 1e6
    time[405:900:50] = 0
    jumping.messages[jumping.rows >= 1500, 0] -= 1e6
    result = evaluate(Contents(replace(road.samples, time=time, rate=rate), [jumping]))
    assert result["raw"].error == pytest.approx(6.0, rel=0.05)
    assert result.motion.duration < 200


@settings(max_examples=3, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_a_pose_in_three_axes_may_have_any_mounting_and_any_world(seed):
    rng, time = np.random.default_rng(seed), np.arange(60 * 50) / 50

    def attitude(at):
        return Rotation.from_euler("ZYX", np.sin(at[:, None] / [2.0, 0.7, 1.1]) * [2.0, 0.4, 0.4])

    rate = (attitude(time - 0.02).inv() * attitude(time)).as_rotvec() * 50
    up, bias = attitude(time).inv().apply([0, 0, 1]), np.array([0, 0, 0.2 * DEG])
    samples = Samples(time, rate + bias + rng.normal(0, 0.002, rate.shape), GRAVITY * up)
    world, mounting = (Rotation.from_quat(rng.normal(size=4)) for _ in range(2))
    seen = world * attitude(time - 0.05) * mounting * Rotation.from_rotvec(rng.normal(0, 0.001, rate.shape))
    result = evaluate(
        Contents(samples, [stream("/mocap", "pose", time, seen.as_quat())], truth_topic="/mocap")
    )
    assert not result.references[0].fault
    assert result["raw"].error == pytest.approx(12 * up[:, 2].mean(), rel=0.08)


@pytest.mark.parametrize(
    ("turn", "words"),
    [((0, 0, 0), "z axis."), ((90, 0, 0), "y axis, which points down"), ((0, 40, 0), "tilted")],
)
def test_the_heading_is_about_the_vertical_however_the_sensor_is_mounted(turn, words):
    still = simulate_gyro(60, HZ, gyro=replace(PERFECT, offset_dps=(1, -1, 0.5)))
    mounting = Rotation.from_euler("xyz", turn, degrees=True)
    result = evaluate(
        Contents(replace(still, rate=mounting.apply(still.rate), accel=mounting.apply(still.accel)))
    )
    assert result["raw"].error == pytest.approx(30, rel=0.02) and words in wording.overview(result)
    assert "only at rest" in wording.findings(result)[0]


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 10**6))
def test_no_input_brings_an_exception_or_a_score_that_is_no_number(seed):
    rng = np.random.default_rng(seed)
    road = drive(rng.choice([0.2, 2, 45]), rng.choice([0, 45]))
    streams = [[pose(road)], [velocity(road)], [fix(road)], odometry(road), []][rng.integers(5)]
    columns = [*road.samples.columns().values(), *(c for each in streams for c in each.columns.values())]
    for index in rng.choice(len(columns), 2):
        spoiled = rng.random(columns[index].shape) < rng.choice([0.01, 0.5, 1])
        columns[index][spoiled] = rng.choice([np.nan, np.inf, -np.inf, 0, -1, 1e300, -1e300, 1e-300])
    result = evaluate(Contents(road.samples, streams))
    assert np.isfinite([each.error for each in result.scores]).all() == (result.truth is not None)
    assert "nan" not in " ".join(
        [wording.overview(result), *wording.method(result), *wording.verdict(result)]
    )
