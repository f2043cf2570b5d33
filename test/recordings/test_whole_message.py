"""`apply` writes the orientation and the accelerations into a bag. rosbags reads them back."""

import numpy as np
import pytest
from made_up_bags import KINDS, Messages, contents, noise, rates_of

from gyro_compensation.cli.main import main
from gyro_compensation.core.units import GRAVITY


def applied(messages, folder, *flags, **options):
    source = messages.write(folder / "in", **options)
    output = folder / f"out{source.suffix}"
    assert main(["apply", str(source), "-o", str(output), *flags]) == 0
    return contents(output)[1].values()


@pytest.mark.parametrize(("kind", "little_endian"), [*((kind, True) for kind in KINDS), ("mcap", False)])
def test_the_orientation_follows_the_rate_after_the_matrix(kind, little_endian, tmp_path):
    pytest.importorskip("vqf")
    rates = noise(900)
    rates[800:, 2] += 1.0
    flags = "--orientation", "estimate", "--gyro-matrix", "1,0,0,0,1,0,0,0,1.1"
    raw, ours = applied(Messages(kind).imu(rates), tmp_path, *flags, little_endian=little_endian)
    before, after = (2 * np.arctan2(ours[row].orientation.z, ours[row].orientation.w) for row in (799, 899))
    assert after - before == pytest.approx(1.1, abs=0.002)
    assert rates_of(ours)[800:, 2].mean() == pytest.approx(1.1, abs=0.002)
    for message in (ours[1], ours[-1]):  # the driver marks the first of these as not measured
        assert np.array_equal(message.orientation_covariance.reshape(3, 3) > 0, np.eye(3))
    assert [m.linear_acceleration for m in ours] == [m.linear_acceleration for m in raw]


def test_accelerations_in_g_leave_in_si_units_with_their_covariance(tmp_path, capsys):
    messages = Messages("sqlite3").imu(noise(600))
    for _, _, imu in messages.items:
        force = imu.linear_acceleration
        force.x, force.y, force.z = force.x / GRAVITY, force.y / GRAVITY, force.z / GRAVITY
        imu.linear_acceleration_covariance[8] = 0.01**2
    messages.items[7][2].linear_acceleration_covariance[0] = -1
    raw, ours = applied(messages, tmp_path, "--driver-accel-unit", "g", "--accel-covariance", "max")
    assert "in g" not in capsys.readouterr().err
    assert ours[-1].linear_acceleration.z == pytest.approx(9.8, abs=0.1)
    deviations = np.sqrt(ours[-1].linear_acceleration_covariance[::4])
    assert deviations == pytest.approx([0.02, 0.02, 0.01 * GRAVITY], rel=0.2)
    assert ours[7].linear_acceleration == raw[7].linear_acceleration
    assert ours[7].linear_acceleration_covariance[0] == -1
    assert ours[-1].orientation == raw[-1].orientation
