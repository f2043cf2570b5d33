"""Serial sentences with a checksum, as a VectorNav sends them."""

from binascii import crc_hqx
from functools import reduce
from operator import xor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from whole_recording import read, warned

from gyro_compensation.recordings import RecordingError

RATES = np.random.default_rng(3).normal(0, 0.5, (30, 3)).round(6)
ANGLES, MAG, ACCEL = "+071.500,-000.400,+001.200", "+00.2100,-00.0500,+00.4400", "+00.000,+00.000,-09.800"
CHECKSUMS = {
    "xor": lambda body: f"{reduce(xor, body):02X}",
    "crc": lambda body: f"{crc_hqx(body, 0):04X}",
    "off": lambda body: "XX",
}


def sentence(body, checksum="xor"):
    return f"${body}*{CHECKSUMS[checksum](body.encode())}"


def sentences(form, checksum="xor"):
    return [sentence(form.format(",".join(f"{v:+010.6f}" for v in rate)), checksum) for rate in RATES]


def read_lines(folder, lines, **options):
    (folder / "capture.txt").write_bytes("\r\n".join(lines).encode("latin-1"))
    return read(folder / "capture.txt", **options)


@pytest.mark.parametrize(
    ("form", "checksum", "accel", "celsius"),
    [
        (f"VNYMR,{ANGLES},{MAG},{ACCEL},{{}}", "xor", True, None),
        (f"VNYMR,{ANGLES},{MAG},{ACCEL},{{}},T0123456789,S0000", "crc", True, None),
        (f"VNQMR,+0.1,+0.2,+0.3,+0.9,{MAG},{ACCEL},{{}}", "off", True, None),
        (f"VNIMU,{MAG},{ACCEL},{{}},+20.7,+084.322", "xor", True, 20.7),
        (f"VNRRG,54,{MAG},{ACCEL},{{}},+20.7,+084.322", "xor", True, 20.7),
        (f"VNMAR,{MAG},{ACCEL},{{}}", "xor", True, None),
        (f"VNISL,{ANGLES},+48.1,+011.6,+00520.0,+0.1,+0.2,+0.3,{ACCEL},{{}}", "xor", True, None),
        (f"VNYBA,{ANGLES},+00.001,+00.002,+00.003,{{}}", "xor", False, None),
        ("VNGYR,{}", "xor", False, None),
    ],
)
def test_each_output(tmp_path, form, checksum, accel, celsius):
    recording, samples = read_lines(tmp_path, sentences(form, checksum), sample_rate=40)
    assert_array_equal(samples.rate, RATES)
    assert_array_equal(samples.accel, [[0, 0, -9.8]] * 30 if accel else None)
    assert_array_equal(samples.temperature, [celsius] * 30 if celsius else None)
    assert not recording.warnings


def test_a_changed_digit_and_a_cut_line_are_counted_and_other_sentences_are_not(tmp_path):
    lines = sentences(f"VNMAR,{MAG},{ACCEL},{{}}")
    lines[0], lines[7], lines[-1] = lines[0][20:], lines[7].replace("-09.8", "-19.8"), lines[-1][:-6]
    lines[3] = "\xff\xfe" + lines[3]
    lines.insert(12, sentence("GPGGA,112525.50,4020.17,N,11637.64,E,4,17"))
    recording, samples = read_lines(tmp_path, lines, sample_rate=40)
    assert_array_equal(samples.rate, np.delete(RATES, [0, 7, 29], axis=0))
    assert warned(recording, "3 damaged rows were skipped; the first is line 1:")


@pytest.mark.parametrize("lead", ["[2025-03-07 09:04:05.{:03}] ", "09:04:05.{:03} -> ", "1700000000.{:03},"])
def test_a_terminals_time_before_each_line(tmp_path, lead):
    lines = [lead.format(25 * n) + line for n, line in enumerate(sentences("VNGYR,{}"))]
    _, samples = read_lines(tmp_path, lines)
    assert_allclose(samples.time - samples.time[0], np.arange(30) / 40, atol=1e-6)


def test_another_makers_sentences_need_their_columns(tmp_path):
    with pytest.raises(RecordingError, match="name its 4 columns"):
        read_lines(tmp_path, sentences("PRATE,{}"))
    _, samples = read_lines(
        tmp_path, sentences("PRATE,{}"), columns="_,gx,gy,gz", gyro_unit="rad/s", sample_rate=9
    )
    assert_array_equal(samples.rate, RATES)


def test_angles_are_no_rates(tmp_path):
    with pytest.raises(RecordingError, match="VNYPR sentences hold no rates"):
        read_lines(tmp_path, sentences("VNYPR,{}"), gyro_unit="rad/s", sample_rate=40)
