"""Tables whose shape can mislead: several sensors, several clocks, stacked headers, and no text at all."""

import gzip
import re
import shlex
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from whole_recording import read_text, warned

from gyro_compensation.recordings import RecordingError, compression

COUNT = 280
TIME = np.arange(COUNT) / 100
RATES = np.random.default_rng(0).normal(0, 0.01, (COUNT, 3)).round(5)
GYRO = "gx [rad/s],gy [rad/s],gz [rad/s]"
START = datetime(2024, 5, 6, 10, 0, 0, tzinfo=timezone.utc)


def table(header, *columns, rates=RATES):
    return [header, *(",".join(map(str, row)) for row in zip(*columns, *rates.T, strict=True))]


def dated(form, start=START):
    return [(start + timedelta(seconds=time)).strftime(form) for time in TIME]


def advised_columns(text):
    return [shlex.split(advice)[0] for advice in re.findall(r"--columns ('[^']*'|\S+)", str(text))]


@pytest.mark.slow
@given(st.integers(2, 7), st.sampled_from([1, 1, 4]), st.sampled_from(["{}", "unit-{}"]), st.data())
def test_sensors_that_take_turns_under_any_column_name(sensors, burst, mark, data):
    kept = np.arange(COUNT) != data.draw(st.integers(0, COUNT), "lost row")
    unit, chosen = (np.arange(COUNT) // burst % sensors)[kept], data.draw(st.integers(0, sensors - 1))
    rates = RATES[kept] + np.outer(unit, [0.1, 0, 0])
    lines = table(f"t,port,{GYRO}", TIME[kept], map(mark.format, unit), rates=rates)
    with pytest.raises(RecordingError, match="'port', the table mixes sensors: add --instance"):
        read_text(lines)
    assert_array_equal(read_text(lines, instance=chosen)[1].rate, rates[unit == chosen])


def test_sensors_in_motion_show_by_their_shared_stamps():
    rates = RATES + np.sin(np.arange(COUNT) // 2)[:, None]
    with pytest.raises(RecordingError, match="mixes sensors"):
        read_text(table(f"t,port,{GYRO}", np.arange(COUNT) // 2 / 100, np.arange(COUNT) % 2, rates=rates))


def test_sensors_with_no_column_of_their_own_are_a_warning():
    recording, _ = read_text(table(f"t,{GYRO}", TIME, rates=RATES + 0.1 * (np.arange(COUNT) % 3)[:, None]))
    assert warned(recording, "as if 3 sensors took turns")


@pytest.mark.parametrize("flag", [np.arange(COUNT) % 4, 1 * (RATES[:, 0] > 0), 1 * (TIME > 1)])
def test_a_rolling_counter_or_a_flag_is_no_second_sensor(flag):
    recording, samples = read_text(table(f"t,alive,{GYRO}", TIME, flag))
    assert (len(samples), recording.warnings) == (COUNT, [])


def test_a_counter_in_step_with_vibration_can_be_declared():
    alive = np.arange(COUNT) % 2
    lines = table(f"t,alive,{GYRO}", TIME, alive, rates=RATES + alive[:, None])
    with pytest.raises(RecordingError) as refusal:
        read_text(lines)
    assert len(read_text(lines, columns=advised_columns(refusal.value)[0])[1]) == COUNT


MILLISECONDS = 10 * np.arange(COUNT)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Timestamp,Milliseconds", dated("%Y-%m-%d %H:%M:%S"), MILLISECONDS),
        ("Timestamp,Milliseconds", dated("%Y-%m-%d %H:%M:%S"), MILLISECONDS % 1000),
        ("time [s],usec", 1_700_000_000 + MILLISECONDS // 1000, MILLISECONDS % 1000 * 1000),
        (
            "gps time,uptime [ms]",
            [f"{t:.2f}" if n % 5 == 0 else "" for n, t in enumerate(TIME)],
            MILLISECONDS,
        ),
        ("host time,micros", MILLISECONDS // 16 * 0.016, MILLISECONDS * 1000),
    ],
)
def test_of_several_clocks_the_finest_complete_one_is_read(header, first, second):
    recording, samples = read_text(table(f"{header},{GYRO}", first, second))
    assert_allclose(samples.time - samples.time[0], TIME, atol=1e-6)
    assert header.split(",")[1] in recording.facts["time"] and not recording.warnings


def test_a_fine_clock_with_an_unknown_name_is_offered():
    lines = table(f"time,odd one,{GYRO}", dated("%H:%M:%S"), MILLISECONDS)
    (warning,) = read_text(lines)[0].warnings
    assert_allclose(read_text(lines, columns=advised_columns(warning)[0])[1].time, TIME)


@pytest.mark.parametrize("days_before_1970", [25569, 719529])
def test_serial_dates_count_from_1970_as_other_dates_do(days_before_1970):
    days = [f"{days_before_1970 + (START.timestamp() + time) / 86400:.10f}" for time in TIME]
    recording, samples = read_text(table(f"time,{GYRO}", days))
    assert_allclose(samples.time - START.timestamp(), TIME, atol=1e-4)
    assert "time origin" in recording.inferred


@pytest.mark.parametrize(
    ("form", "day", "sure"),
    [
        ("%d.%m.%Y", 6, 1),
        ("%d/%m/%Y", 16, 1),
        ("%m/%d/%Y", 16, 1),
        ("%m/%d/%Y", 6, 0),
        ("%d-%b-%y", 6, 0),
        ("%d-%b-%Y", 6, 1),
        ("%a, %B %d, %Y", 6, 1),
        ("%d %B %Y", 26, 1),
    ],
)
def test_a_date_is_read_right_or_named(form, day, sure):
    start = START.replace(day=day)
    recording, samples = read_text(table(f"time,{GYRO}", dated(f'"{form} %H:%M:%S.%f"', start)))
    assert_allclose(samples.time - (start.timestamp() if sure else 36000), TIME, atol=1e-6)
    assert ("time" in recording.inferred) == ("is left out" in recording.facts["time"]) == (not sure)


@pytest.mark.parametrize(
    "head",
    [
        ["Time (s),Accelerometer,,,Gyroscope (rad/s),,", ",X,Y,Z,X,Y,Z"],
        ["Run 3", ",,Acc,,,Gyro [rad/s]", "", "time,x,y,z,x,y,z"],
        ["Time,Acc,Acc,Acc,Gyro,Gyro,Gyro", "Time,X,Y,Z,X,Y,Z", "s,g,g,g,rad/s,rad/s,rad/s"],
    ],
)
def test_a_header_in_two_rows(head):
    _, samples = read_text(table("\n".join(head), TIME, 0 * TIME, 0 * TIME, 0 * TIME + 1))
    assert_array_equal(np.c_[samples.time, samples.rate], np.c_[TIME, RATES])
    assert_allclose(samples.accel[0], [0, 0, 9.80665])


def test_a_refusal_lists_the_real_names():
    for header, names in (
        (",Left,,,Right,,\ntime,X,Y,Z,X,Y,Z", "'time', 'Left X', 'Left Y', 'Left Z', 'Right X'"),
        ("t,gx,gy,gz,a,b,c,d,e", r"9 names \('t', 'gx'"),
    ):
        with pytest.raises(RecordingError, match=names):
            read_text(table(header, TIME, *RATES.T))
    with pytest.raises(RecordingError, match="'spin x'"):
        read_text(table("pad," * 40 + "spin x,spin y,spin z", *[0 * TIME] * 40))


@pytest.mark.parametrize("names", ['"gyro, x","gyro, y","gyro, z"', "gx,gy,gz", "Tom's wx,Tom's wy,Tom's wz"])
def test_the_advice_on_several_gyros_works_and_offers_no_clock(names):
    header = f"t,w_0,w_1,w_2,gx,gy,gz,{names}"
    lines = table(header, TIME, TIME, TIME, TIME, *(2 * RATES).T)
    with pytest.raises(RecordingError, match="several gyros") as refusal:
        read_text(lines, gyro_unit="rad/s")
    choices = [shlex.split(part)[0] for part in str(refusal.value).split("--columns ")[1:]]
    rates = [read_text(lines, gyro_unit="rad/s", columns=choice)[1].rate for choice in choices]
    assert_array_equal(rates, [2 * RATES, RATES])


def test_a_clock_that_is_named_as_a_rate_is_a_warning():
    recording, _ = read_text(table("", TIME), columns="gx,gy,gz,_", gyro_unit="rad/s", sample_rate=100)
    assert warned(recording, "column 1 is read as a rate, but rises in every row")


@pytest.mark.parametrize("kind", ["<f8", "<f4", "<i2", ">i4"])
def test_a_binary_file_is_called_binary(kind):
    with pytest.raises(RecordingError, match="binary file"):
        read_text((RATES * 1000).astype(kind).tobytes())


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_tail_of_zeros_is_never_parsed(pack, monkeypatch):
    reached, pieces = [], compression.pieces

    def watched(file, kind):
        try:
            yield from pieces(file, kind)
        finally:
            reached.append(file.tell())

    monkeypatch.setattr(compression, "pieces", watched)
    content = pack(("\n".join(table(f"t,{GYRO}", TIME)) + "\n").encode())
    assert_array_equal(read_text(content + bytes(1 << 22))[1].rate, RATES)
    assert max(reached) < len(content) + 1024
    with pytest.raises(RecordingError, match="only zero bytes"):
        read_text(bytes(4096))


def test_a_sound_start_buys_no_licence_to_unpack_without_end(monkeypatch):
    monkeypatch.setattr(compression, "UNCHECKED_BYTES", 1 << 20)
    rates = np.random.default_rng(0).normal(size=(2000, 3))
    sound = "\n".join(table(f"t,{GYRO}", np.arange(2000), rates=rates))
    with pytest.raises(RecordingError, match="more than 200 times"):
        read_text(gzip.compress(sound.encode() + b"\n0,1,2,3" * 500_000))
