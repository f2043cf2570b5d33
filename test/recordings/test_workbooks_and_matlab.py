import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from whole_recording import read, warned

from gyro_compensation.recordings import RecordingError
from gyro_compensation.recordings.text.forms import matlab, workbook

RATES = np.random.default_rng(5).normal(0, 2, (40, 3)).round(3)
TIME, ACCEL = np.arange(40) / 100, np.tile([0, 0.5, 9.8], (40, 1))
HEADER = ["time", "gx\n(rad/s)", "gy (rad/s)", "gz (rad/s)"]
TABLE = [HEADER, *np.column_stack([TIME, RATES]).tolist()]
RAD = {"gyro_unit": "rad/s"}


def book(folder, **sheets):
    made = openpyxl.Workbook()  # its first sheet stays empty
    for name, rows in sheets.items():
        sheet = made.create_sheet(name)
        for row in rows:
            sheet.append(row)
    made.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize(
    "clock",
    [
        float,
        str,
        lambda s: timedelta(seconds=s),
        lambda s: datetime(2024, 12, 31, 23, 59, 59, 800_000) + timedelta(seconds=s),
        lambda s: (datetime(2024, 1, 1, 10, 29, 59, 800_000) + timedelta(seconds=s)).time(),
        lambda s: 0.4375 + s / 86400,
    ],
    ids=["number", "text", "duration", "date", "time", "day fraction"],
)
def test_a_sheet_with_a_title_a_margin_and_any_kind_of_time(tmp_path, monkeypatch, clock):
    monkeypatch.setattr(workbook, "_BLOCK_ROWS", 16)
    rows = [["Run 7, bench 2"], [], [None, *HEADER], *([None, clock(row[0]), *row[1:]] for row in TABLE[1:])]
    recording, samples = read(book(tmp_path, notes=[["made by", "logger", "v2"]], data=rows))
    assert_array_equal(samples.rate, RATES)
    assert_allclose(samples.time - samples.time[0], TIME, atol=1e-6)
    assert not recording.warnings


def test_several_sheets_with_gyros(tmp_path):
    path = book(tmp_path, cold=TABLE[:11], warm=TABLE)
    with pytest.raises(RecordingError, match="choose the sheet with --imu-topic: 'cold', 'warm'"):
        read(path)
    with pytest.raises(RecordingError, match="hot is no sheet"):
        read(path, imu_topic="hot")
    assert_array_equal(read(path, imu_topic="cold")[1].rate, RATES[:10])


def test_text_pasted_into_one_column(tmp_path):
    assert_array_equal(read(book(tmp_path, log=[[",".join(map(str, row))] for row in TABLE]))[1].rate, RATES)


def test_bad_cells_are_told_by_row(tmp_path):
    rows = [list(row) for row in TABLE]
    rows[5][0], rows[9][2] = "#VALUE!", "error 3"
    recording, samples = read(book(tmp_path, data=rows))
    assert_array_equal(samples.rate, np.delete(RATES, 8, axis=0))
    assert warned(recording, "1 damaged row was skipped, row 10:")
    assert warned(recording, "1 row has no time")


def test_workbooks_that_are_refused(tmp_path, monkeypatch):
    with pytest.raises(RecordingError, match="no sheet has a table"):
        read(book(tmp_path))
    made = openpyxl.load_workbook(path := book(tmp_path, data=TABLE))
    made["data"]["XFD1048576"] = 1
    made.save(path)
    with pytest.raises(RecordingError, match="spans 1048576 rows and 16384 columns"):
        read(path)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(RecordingError, match=r"unpacks to .* more than the limit"):
        read(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("log.csv", "t,gx,gy,gz")
    with pytest.raises(RecordingError, match="a zip archive: unpack it"):
        read(path)


STRUCTS = np.array([(t, r) for t, r in zip(TIME, RATES, strict=True)], [("t", object), ("gyro", object)])


@pytest.mark.parametrize(
    ("content", "saving", "options"),
    [
        ({"t": TIME[:, None], "gyro": RATES, "accel": ACCEL}, {"do_compression": True}, RAD),
        ({"Time": TIME, "Gyroscope": RATES.T, "Accelerometer": ACCEL.T}, {"format": "4"}, RAD),
        ({"imu": {"time_ms": np.arange(40, dtype="u4") * 10, "gyr_rad_s": RATES, "name": "left"}}, {}, {}),
        ({"t": TIME, "wx": RATES[:, 0], "wy": RATES[:, 1], "wz": RATES[:, 2], "R": np.eye(3)}, {}, RAD),
        ({"omega": RATES, "Fs": 100, "other": np.zeros((500, 2))}, {}, RAD),
        ({"log": STRUCTS}, {}, RAD),
        ({"data": np.column_stack([TIME, RATES])}, {}, {"columns": "time,gx,gy,gz", **RAD}),
        ({"t": TIME, "left_gyro": -RATES, "right_gyro": RATES}, {}, {"columns": "gx=5,gy=6,gz=7", **RAD}),
    ],
    ids=["matrices", "rows", "struct", "vectors", "rate", "structs", "one matrix", "two gyros"],
)
def test_matlab_files(tmp_path, monkeypatch, content, saving, options):
    monkeypatch.setattr(matlab, "_BLOCK_CELLS", 100)
    savemat(tmp_path / "log.mat", content, **saving)
    recording, samples = read(tmp_path / "log.mat", **options)
    assert_array_equal(samples.rate, RATES)
    assert_allclose(samples.time, TIME)
    assert_array_equal(samples.accel, ACCEL if {"accel", "Accelerometer"} & set(content) else None)
    assert not recording.warnings


def test_an_accelerometer_of_another_length_is_left_out_with_a_warning(tmp_path):
    savemat(tmp_path / "log.mat", {"t": TIME, "gyro": RATES, "accel": np.tile(ACCEL, (5, 1))})
    recording, samples = read(tmp_path / "log.mat", **RAD)
    assert (len(samples), samples.accel) == (40, None)
    assert warned(recording, "accel_x, accel_y, accel_z are left out")


def test_matlab_files_that_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "log.mat"
    for content, advice in (
        ({"t": TIME, "gyro": RATES}, "add --gyro-unit"),
        ({"note": "x"}, "no numeric arrays"),
    ):
        savemat(path, content)
        with pytest.raises(RecordingError, match=advice):
            read(path)
    savemat(path, {"gyro": np.zeros((10**5, 3))}, do_compression=True)
    monkeypatch.setattr(matlab, "MAX_UNPACKED_BYTES", 10**6)
    with pytest.raises(RecordingError, match="unpacks to more than the limit"):
        read(path)
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(RecordingError, match=r"version 7\.3.*'-v7'"):
        read(path)


def test_cut_and_changed_files_are_refused_or_read(tmp_path):
    savemat(tmp_path / "log.mat", {"t": TIME, "gyro": RATES}, do_compression=True)
    rng, refused = np.random.default_rng(0), 0
    for whole in (book(tmp_path, data=TABLE).read_bytes(), (tmp_path / "log.mat").read_bytes()):
        for at in rng.integers(130, len(whole), 15):
            for content in (whole[:at], whole[:at] + rng.bytes(2) + whole[at + 2 :]):
                (tmp_path / "damaged").write_bytes(content)
                try:
                    assert_array_equal(read(tmp_path / "damaged", **RAD)[1].rate, RATES)
                except RecordingError:
                    refused += 1
    assert refused >= 30
