import bz2
import gzip
import lzma
import re
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from whole_recording import read, read_text, warned

from gyro_compensation.core.samples import Samples
from gyro_compensation.recordings import RecordingError, compression, write_csv
from gyro_compensation.recordings.text import source

COUNT = 60
RATES = np.random.default_rng(0).normal(0, 2, (COUNT, 3)).round(4)
TIME = np.arange(COUNT) / 100
HEADER = "time [s],gx [rad/s],gy [rad/s],gz [rad/s]"
CELLS = [",".join(f"{value:.4f}" for value in rate) for rate in RATES]
ROWS = [f"{time:.2f},{cells}" for time, cells in zip(TIME, CELLS, strict=True)]
NAN = np.nan


@given(arrays(float, st.tuples(st.integers(1, 30), st.just(8))), st.sampled_from(["a.csv", "a.csv.gz"]))
def test_own_csv_reads_back_every_bit(table, name):
    written = Samples(table[:, 0], table[:, 1:4], table[:, 4:7], table[:, 7])
    with tempfile.TemporaryDirectory() as folder:
        assert write_csv(Path(folder, name), [written[:1], written[1:]]) == len(table)
        _, samples = read(Path(folder, name))
    for column, values in written.columns().items():
        assert_array_equal(getattr(samples, column), values)


@pytest.mark.slow
@given(
    separator=st.sampled_from([",", ", ", ";", "\t", "|", " ", "   "]),
    decimal_comma=st.booleans(),
    quoted=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    pack=st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]),
    title=st.sampled_from([[], ["Run 7, bench 2, 2024", ""], ["# made by: logger 1.2", "sep=;"]]),
    order=st.permutations(range(5)),
    trailing=st.booleans(),
    block=st.sampled_from([700, 1 << 21]),
)
@pytest.mark.parametrize("repeat", range(3))
def test_any_way_of_saving_gives_the_same_samples(
    repeat, separator, decimal_comma, quoted, encoding, line_end, pack, title, order, trailing, block
):
    quoted |= decimal_comma and "," in separator
    table = [["time [s]", "gx [°/s]", "gy [°/s]", "gz [°/s]", "note"]]
    table += [[*(c.replace(".", ",") if decimal_comma else c for c in row.split(",")), "ok"] for row in ROWS]
    lines = [
        separator.join(f'"{row[c]}"' if quoted else row[c] for c in order) + separator * trailing
        for row in table
    ]
    text = line_end.join([*title, *lines]) + line_end * repeat
    with patch.object(source, "BLOCK_BYTES", block), patch.object(compression, "PIECE_BYTES", block // 7 + 1):
        recording, samples = read_text(pack(text.encode(encoding)))
    assert_array_equal(samples.time, TIME)
    assert_allclose(samples.rate, np.radians(RATES), rtol=1e-14)
    assert not recording.warnings


@pytest.mark.parametrize(
    "damaged",
    [
        "0.30,1.0,2.0",
        "0.30,1.0,2.0,3.00.31,1.0,2.0,3.0",
        "0.30,1.0,2.0-1.0,3.0",
        "0.3\xff,1,2,3",
        "0.30,1.0,2.0,3.\0\0\0\0",
        "boot 1",
    ],
)
def test_a_damaged_row_is_skipped_and_counted(damaged):
    recording, samples = read_text([HEADER, *ROWS[:30], damaged, "# 1,2,3,4", "", HEADER, ",,,", *ROWS[30:]])
    assert_array_equal(samples.rate, RATES)
    assert warned(recording, "1 damaged row was skipped, line 32:")


def test_a_short_and_a_long_row_do_not_cancel():
    recording, samples = read_text([HEADER, *ROWS, "1,2,3", "1,2,3,4,5"])
    assert (len(samples), recording.facts["rows skipped"]) == (COUNT, "2")


def test_lines_cut_inside_a_number_at_both_ends():
    text = "\n".join([ROWS[0][3:], *ROWS[1:]])[:-2]
    recording, samples = read_text(text, columns="time,gx,gy,gz", gyro_unit="rad/s")
    assert_array_equal(samples.rate, RATES[1:-1])
    assert recording.facts["rows skipped"] == "2"


def test_a_cut_gzip_gives_its_start():
    rows = [f"{n / 100},{CELLS[n * n % 59]}" for n in range(5000)]
    packed = gzip.compress("\n".join([HEADER, *rows]).encode())
    recording, samples = read_text(packed[: len(packed) // 2])
    assert len(samples) > 1500
    assert_array_equal(samples.rate, RATES[np.arange(len(samples)) ** 2 % 59])
    assert warned(recording, "cut off")


def test_missing_values_keep_their_rows():
    rows = ["0,,,,20", "1,nan,NaN,NA,", "2,inf,ovf,1,ERR"]
    recording, samples = read_text([f"{HEADER},temp", *rows])
    assert_array_equal(samples.rate, [[NAN] * 3, [NAN] * 3, [np.inf, NAN, 1]])
    assert_array_equal(samples.temperature, [20, NAN, NAN])
    assert warned(recording, "1 acceleration or temperature cells")


def test_rows_that_leave_out_an_empty_last_cell_are_not_lost_in_silence():
    recording, _ = read_text([f"{HEADER},temp", f"{ROWS[0]},20", *ROWS[1:]])
    assert warned(recording, "59 damaged rows")


@pytest.mark.parametrize("count", [0, 1, 2])
def test_very_short_files(count):
    assert_array_equal(read_text([HEADER, *ROWS[:count]])[1].rate, RATES[:count])


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("1.234,5;0,5;1,5;-2,5", 1234.5),
        ('"1,234.5",0.5,1.5,-2.5', 1234.5),
        ("1.234;0,5;1,5;\u22122,5", 1234),
        ("1 234,5;0,5;1,5;-2,5", 1234.5),
    ],
)
def test_thousands_marks(line, expected):
    _, samples = read_text([HEADER.replace(",", ";") if ";" in line else HEADER, line])
    assert_array_equal([*samples.time, *samples.rate[0]], [expected, 0.5, 1.5, -2.5])


def test_marks_that_could_be_either_kind_warn():
    recording, samples = read_text([HEADER.replace(",", ";"), "12.000;-2.750;3.997;194"])
    assert samples.time[0] == 12
    assert warned(recording, "-2.750 may have a decimal or a thousands mark")


def test_joined_files_need_the_same_header():
    header = f"{HEADER},az [m/s^2]"
    recording, samples = read_text([header, "0,1,2,3,9", f"\ufeff{header}", "1,1,2,3,9"])
    assert (len(samples), recording.warnings) == (2, [])
    with pytest.raises(RecordingError, match="line 62 is a header unlike the first"):
        read_text([HEADER, *ROWS, HEADER.replace("rad", "deg"), *ROWS])


@pytest.mark.parametrize("sensors", [("0", "1"), ("left", "right")])
def test_rows_of_two_sensors_in_turn(sensors):
    lines = [f"{HEADER},sensor", *(f"{row},{sensors[n % 2]}" for n, row in enumerate(ROWS))]
    with pytest.raises(RecordingError, match="mixes sensors: add --instance"):
        read_text(lines)
    recording, samples = read_text(lines, instance=1)
    assert_array_equal(samples.rate, RATES[1::2])
    assert not recording.warnings


def test_one_sensor_spelled_in_two_ways_is_one():
    lines = [f"{HEADER},sensor", f"{ROWS[0]},LEFT.", *(f"{row},left" for row in ROWS[1:])]
    assert_array_equal(read_text(lines)[1].rate, RATES)


def test_negative_numbers_in_a_spreadsheets_brackets():
    assert_array_equal(
        read_text([HEADER, *(re.sub(r"-([\d.]+)", r"(\1)", row) for row in ROWS)])[1].rate, RATES
    )


def test_units_in_the_cells():
    _, samples = read_text(["t,gx,gy,gz,temp", "10ms,180 °/s,-90.0 °/s,0 °/s,68 F"])
    assert_allclose([*samples.time, *samples.rate[0], *samples.temperature], [0.01, np.pi, -np.pi / 2, 0, 20])


def test_units_in_a_row_of_their_own_and_differing_by_axis():
    _, samples = read_text(["t,gx,gy,gz", "ms,deg/s,rad/s,deg/h", "10,180,1,648000"])
    assert_allclose([*samples.time, *samples.rate[0]], [0.01, np.pi, 1, np.pi])


def test_unsigned_counts_are_named_and_the_advice_works():
    noise = np.random.default_rng(0).integers(-3, 4, (COUNT, 3))

    def lines(counts):
        return ["t,gx,gy,gz", *(f"{t},{x},{y},{z}" for t, (x, y, z) in zip(TIME, counts, strict=True))]

    recording, _ = read_text(lines(noise + 1860), gyro_unit="0.25 deg/s")
    assert warned(recording, "--gyro-unit '0.25 deg/s around 1860'")
    recording, samples = read_text(lines(noise + 1860), gyro_unit="0.25 deg/s around 1860")
    assert_allclose(samples.rate, np.radians(noise / 4), atol=1e-12)
    assert not recording.warnings
    assert warned(read_text(lines(noise % 2**16), gyro_unit="0.25 deg/s")[0], "signed 16-bit counts")
    assert not read_text(lines(noise + np.array([30, 200, 70])), gyro_unit="0.25 deg/s")[0].warnings


@pytest.mark.parametrize("filler", [b"\0", b"0,1,2,3\n"])
def test_a_small_file_that_unpacks_without_end_is_refused(monkeypatch, filler):
    monkeypatch.setattr(compression, "UNCHECKED_BYTES", 1 << 16)
    with pytest.raises(RecordingError, match="unpacks to more than 200 times its size"):
        read_text(gzip.compress(f"{HEADER}\n".encode() + filler * 10**6))
    rows = [f"{n / 100},{CELLS[n * n % 59]}" for n in range(5000)]
    assert len(read_text(gzip.compress("\n".join([HEADER, *rows]).encode()))[1]) == 5000


@pytest.mark.parametrize(
    ("lines", "options", "advice"),
    [
        (["t,gx,gy,gz", *ROWS], {}, "add --gyro-unit"),
        (["gx [dps],gy [dps],gz [dps]", *CELLS], {}, "give --sample-rate"),
        (ROWS, {}, "name its 4 columns in order with --columns.*--gyro-unit.*--sample-rate"),
        (ROWS, {"columns": "gx,gy,gz"}, "lists 3 columns, but the table has 4"),
        (ROWS, {"columns": "time,gx,gy,wz"}, "'wz' but the roles are"),
        (ROWS, {"columns": "gx=1,gy=1,gz=2"}, "three different columns"),
        ([HEADER, *ROWS], {"columns": "gx=nope"}, "one of 'time"),
        ([HEADER, *ROWS], {"columns": "gx=2"}, "all of gx, gy, gz"),
        (["t,a,b,c", *ROWS], {}, "no three gyro columns among 't', 'a'"),
        (["gx,gy,gz,wx,wy,wz", "1,2,3,4,5,6"], {}, "--columns gx=gx,gy=gy,gz=gz or --columns gx=wx,"),
        ([HEADER, *(row.replace(".", ",") for row in ROWS)], {}, "decimal commas between commas"),
        ([HEADER, *(f"day {row}" for row in ROWS)], {}, "no row has numbers .* line 2: 'day 0.00"),
        (["Dear diary"], {}, "no table of numbers"),
        ("", {}, "empty"),
        (b"PK\x03\x04", {}, "save the sheet as CSV"),
        (b"\x89HDF\r\n", {}, "an HDF5 file"),
        (b"log 1\n\xff\0H Product:Blackbox flight data recorder\nI\x80\1", {}, "blackbox_decode"),
        ([HEADER, *ROWS], {"pose_topic": "/pose"}, "--pose-topic names a topic of a ROS bag"),
        ("1" * (source.MAX_LINE_BYTES + 1), {}, "longer than the limit"),
        (["1," * 10_001], {}, "more than the limit of 10000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_errors_say_what_to_add(lines, options, advice):
    with pytest.raises(RecordingError, match=f"log.csv: .*{advice}"):
        read_text(lines, **options)


def test_an_option_against_the_header_wins_with_a_warning():
    recording, samples = read_text([HEADER, *ROWS], gyro_unit="deg/s")
    assert_allclose(samples.rate, np.radians(RATES))
    assert warned(recording, "although the header says rad/s")


@pytest.mark.parametrize("gravity", [9.80665, 1, 1000, 16384, 2048, 0.25])
def test_the_accelerometer_unit_comes_from_gravity(gravity):
    _, samples = read_text([f"{HEADER},ax,ay,az", f"{ROWS[0]},0,{0.6 * gravity},{0.8 * gravity}"])
    assert np.linalg.norm(samples.accel) == pytest.approx(9.80665)


def test_optional_columns_in_doubt_warn_and_never_stop():
    recording, samples = read_text([f"{HEADER},ax,ay,az,temp_raw", f"{ROWS[0]},0,0,55,-8000"])
    assert (samples.accel, samples.temperature) == (None, None)
    assert warned(recording, "--accel-unit")
    assert warned(recording, "--temperature-unit")
    recording, samples = read_text([f"{HEADER},cpu_temp,gyro_temp,baro_temp", f"{ROWS[0]},60,30,25"])
    assert samples.temperature[0] == 30
    assert warned(recording, "temperature is read from 'gyro_temp', not from 'cpu_temp', 'baro_temp'")
