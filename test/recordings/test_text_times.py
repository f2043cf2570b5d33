"""The time column of a table."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from whole_recording import read_text, warned

from gyro_compensation.recordings import compression
from gyro_compensation.recordings.text import source

COUNT = 60
RATES = np.random.default_rng(0).normal(0, 2, (COUNT, 3)).round(4)
TIME = np.arange(COUNT) / 100
CELLS = [",".join(f"{value:.4f}" for value in rate) for rate in RATES]
ROWS = [f"{time:.2f},{cells}" for time, cells in zip(TIME, CELLS, strict=True)]


def timed(name, values, **options):
    header = f"{name},gx [rad/s],gy [rad/s],gz [rad/s]"
    return read_text([header, *(f"{v},{c}" for v, c in zip(values, CELLS, strict=False))], **options)


@pytest.mark.parametrize(("unit", "ticks"), [("s", 1), ("ms", 10**3), ("us", 10**6), ("ns", 10**9)])
@pytest.mark.parametrize("start", [0, 1500, 1_700_000_000])
def test_the_time_unit_is_inferred_and_told(unit, ticks, start):
    recording, samples = timed("time", [(start * 100 + n) * ticks / 100 for n in range(COUNT)])
    assert_allclose(samples.time - start, TIME, atol=1e-6)
    assert recording.facts["time unit"].startswith(f"{unit}, inferred")
    assert "time unit" in recording.inferred


def test_a_step_that_fits_two_units_is_a_warning_with_the_remedy():
    assert warned(timed("time", range(0, 60_000, 1000))[0], "if the rate was 1000 Hz, add --time-unit us")
    recording, samples = timed("time", range(0, 60_000, 1000), time_unit="us")
    assert (samples.time[1], recording.warnings) == (0.001, [])


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S.%f%z",
        "%Y/%m/%d %H:%M:%S:%f",
        "%d.%m.%Y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%H:%M:%S.%f",
        "%M:%S.%f",
    ],
)
def test_dates_across_midnight(form):
    start = datetime(2024, 12, 31, 23, 59, 59, 700_000, timezone(timedelta(hours=2 * ("%z" in form))))
    _, samples = timed("when", [(start + timedelta(seconds=time)).strftime(form) for time in TIME])
    assert_allclose(samples.time - samples.time[0], TIME, atol=1e-6)
    if "%Y" in form:
        assert samples.time[0] == pytest.approx(start.timestamp(), abs=1e-6)


@pytest.mark.parametrize("block", [50, 1 << 21])
@pytest.mark.parametrize(
    ("name", "period", "step", "options"),
    [
        ("micros", 2**32, 10_000, {}),
        ("millis", 2**16, 10, {}),
        ("counter", 256, 1, {"sample_rate": 100}),
        ("PacketCounter", 2**16, 1, {"sample_rate": 100}),
    ],
)
def test_counters_that_wrap(monkeypatch, name, period, step, options, block):
    monkeypatch.setattr(source, "BLOCK_BYTES", block)
    monkeypatch.setattr(compression, "PIECE_BYTES", block)
    samples_sent = np.r_[0:19, 22:63]  # three are lost at the wrap
    recording, samples = timed(name, (samples_sent - 20) * step % period, **options)
    assert_allclose(samples.time - samples.time[0], samples_sent / 100, atol=1e-9)
    assert recording.facts["time wraps"] == "1, undone"


def test_a_restart_and_a_stray_stamp_are_no_wrap():
    ticks = [*range(50_000, 50_300, 10), *range(0, 200, 10), 65_500, 210, 99_000, 98_750]
    assert_array_equal(np.delete(timed("millis", ticks)[1].time, 50), np.delete(ticks, 50) / 1000)


@pytest.mark.parametrize("block", [50, 1 << 21])
@pytest.mark.parametrize("start", [612_000, 64_500, 2**32 - 1100])
def test_one_zero_time_moves_no_other(monkeypatch, start, block):
    monkeypatch.setattr(source, "BLOCK_BYTES", block)
    monkeypatch.setattr(compression, "PIECE_BYTES", block)
    for row in (10, 11, 12):
        ticks = np.where(np.arange(COUNT) == row, 0, start + 10 * np.arange(COUNT))
        recording, samples = timed("time [ms]", ticks)
        assert_array_equal(np.delete(samples.time, row), np.delete(ticks, row) / 1000)
        assert "time wraps" not in recording.facts


def test_one_zero_time_of_day_is_no_midnight():
    _, samples = timed("time", ["21:00:00.00", "21:00:00.01", "00:00:00.00", "21:00:00.03", "21:00:00.04"])
    assert_allclose(samples.time[[0, 1, 3, 4]] - 21 * 3600, TIME[[0, 1, 3, 4]], atol=1e-9)


@pytest.mark.parametrize("name", ["Time", "Uhrzeit", "time of day"])
@pytest.mark.parametrize("start", [0, 0.4375, 1 - 0.3 / 86400, 45_000.4375, 739_000.4375])
def test_times_in_days(name, start):
    days = start + TIME / 86400
    _, samples = timed(name, [f"{day % 1 if start < 1 else day:.13f}" for day in days])
    assert_allclose(samples.time - samples.time[0], TIME, atol=2e-5)


def test_a_very_fast_sensor_counts_seconds_not_days():
    assert timed("t", np.arange(COUNT) / 32_000)[1].time[32] == 0.001


@pytest.mark.parametrize("padding", ["", "03"])
def test_dates_without_leading_zeros_and_milliseconds_after_a_colon(padding):
    stamps = [f"2025-3-7 9:4:{ms // 1000}:{ms % 1000:{padding}}" for ms in range(5800, 6400, 10)]
    _, samples = timed("time", stamps)
    assert_allclose(
        samples.time - datetime(2025, 3, 7, 9, 4, 5, 800_000, timezone.utc).timestamp(), TIME, atol=1e-6
    )


def test_hundredths_after_a_colon():
    assert_allclose(timed("time", [f"00:00:00:{n:02}" for n in range(COUNT)])[1].time, TIME)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "cell", ["#VALUE!", "#DIV/0!", "#NAME?", "#¡VALOR!", "#ЗНАЧ!", "#NV", "#N/A", "########", "Err:502"]
)
def test_a_spreadsheets_error_in_the_time_is_told_and_no_comment(cell, separator):
    rows = [*ROWS[:30], f"{cell},{CELLS[30]}", "#0.305,1,2,3", "#NOTE,3 people", *ROWS[31:]]
    lines = [line.replace(",", separator) for line in ("t[s],gx[rad/s],gy[rad/s],gz[rad/s]", *rows)]
    recording, samples = read_text(lines)
    assert_array_equal(samples.rate[np.isfinite(samples.time)], np.delete(RATES, 30, axis=0))
    (warning,) = recording.warnings
    assert warning.startswith(("1 damaged row was skipped, line 32", "1 row has no time"))
