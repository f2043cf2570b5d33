"""A quick part of each accuracy benchmark, on the public recordings."""

import sys
from importlib import import_module
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from gyro_compensation import Compensator, Samples

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def benchmark(data):
    """Imports one. They need benchmarks/requirements.txt, which `make slow` installs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "path", [str(Path(__file__).parents[1] / "benchmarks"), *sys.path])
        yield import_module


@pytest.fixture(scope="module")
def gain(benchmark):
    cases = benchmark("cases")
    return lambda chosen: cases.geometric_mean(case.gain(case.own_error()) for case in chosen)


def test_recordings_as_they_are_beside_each_peer(benchmark, data):
    """The held-out ones stay out of the tests, so that nobody tunes on them."""
    field, recordings = benchmark("field"), benchmark("field_data").load(data, held_out=False)
    alone, outages = (field.errors_of(runs(recordings)) for runs in (field.imu_alone, field.with_references))
    floors = {"start-up mean": 1.25, "re-zero": 1.25, "Fusion": 1.45, "VQF": 1.85}
    for errors, peers in ((alone, floors), (outages, {"textbook": 1.0, "no reference": 1.7})):
        for peer, floor in peers.items():
            assert field.geometric_mean(field.gains(errors, peer).values()) > floor, peer


def test_heading_on_real_drives_from_the_imu_alone(benchmark, gain, data):
    alone = benchmark("alone")
    assert gain(map(alone.heading, islice(alone.tuned(data), 0, None, 2))) > 2.0


@pytest.mark.parametrize("name", ["city", "rtk-car", "indoor", "husky"])
def test_no_start_in_mid_drive_takes_a_turn_for_bias(benchmark, data, name):
    harmed, starts = benchmark("alone").harmed_starts(benchmark("drives").load(data, name), 20)
    assert starts > 5
    assert harmed == 0


@pytest.mark.parametrize("name", ["drone-1", "drone-2"])
def test_a_drone_learns_while_it_hums_on_the_ground_and_not_while_it_hovers(benchmark, data, name):
    drives, block_log = benchmark("drives"), import_module("gyro_compensation.analysis.block_log")
    drone = drives.load(data, name)
    assert block_log.log_blocks([drone.samples()]).still.any()
    assert not block_log.log_blocks([drives.in_flight(drone).samples()]).still.any()


def test_the_level_axes_of_vehicles_that_never_stop(benchmark, gain, data):
    alone = benchmark("alone")
    assert gain(map(alone.level, alone.never_stopping(data))) > 2.0


def test_outages_of_each_kind_of_reference(benchmark, gain, data):
    aided = benchmark("aided")
    pairs = list(aided.tuned(data))
    assert gain(aided.outage(*pairs[index]) for index in (4, 5, 11, 15)) > 1.8


def test_false_references_do_no_harm(benchmark, data):
    drives = benchmark("drives")
    city = drives.with_errors(drives.roughened(drives.load(data, "city")), data, "adis16405", 0)
    lies = benchmark("aided").lies(city.rows(city.time < 1500))
    assert min(case.gain(case.own_error()) for case in lies) > 0.8


def test_stop_and_go_with_no_model(benchmark, gain, data):
    assert gain(islice(benchmark("heading").tuned(data), 9)) > 1.45


def test_a_model_is_worth_training(benchmark, gain, data):
    assert gain(benchmark("heading").worth_training(data, ("chamber, heating", "chamber, cooling"))) > 1.1


def test_a_slight_turn_on_a_noisy_gyro_is_not_ended_by_one_noisy_window(benchmark, data):
    run = benchmark("public_data").at_rest(data, "adis16405")[:24_000]
    turn = np.clip((run.time - 120) / 5, 0, 1) * np.radians(0.2)
    accel = np.random.default_rng(0).normal([0, 0, 9.81], 0.02, run.rate.shape)
    rate = Compensator().process(Samples(run.time, run.rate + np.outer(turn, [0, 0, 1]), accel)).rate
    assert rate[turn > 0, 2].sum() > 0.85 * turn.sum()
