"""Tells the kind of a file from its content, since names are often wrong."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from .compression import DamagedStream, compression_of, pieces
from .options import ReadOptions
from .recording import Recording, RecordingError
from .units import UNITS, given_unit

_BAG_MAGICS = (b"#ROSBAG V", b"\x89MCAP0\r\n", b"SQLite format 3\x00")
_ULOG_MAGIC = b"ULog\x01\x12\x35"
_PSINS_MARK = b"PSINS"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
    b"\x89HDF": "an HDF5 file: export its rates as CSV",
    b"MATLAB ": "a MATLAB file: export its rates as CSV",
    b"PAR1": "a Parquet file: export its rates as CSV",
    b"\xa3\x95\x80": "an ArduPilot log: export its IMU messages as CSV",
}


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """Open a text log, a ROS bag or a PX4 log. Raises RecordingError, which says what to add."""
    path, options = Path(path), options or ReadOptions()
    for quantity in UNITS:
        given_unit(quantity, getattr(options, f"{quantity}_unit"))
    try:
        return _open(path.parent if path.name == "metadata.yaml" and path.is_file() else path, options)
    except RecordingError as error:
        raise RecordingError(f"{path}: {error}") from None
    except OSError as error:
        raise RecordingError(f"cannot read {error.filename or path}: {error.strerror or error}") from None


def _open(path: Path, options: ReadOptions) -> Recording:
    start = b"" if path.is_dir() else _start(path)
    if path.is_dir() or start.startswith(_BAG_MAGICS):
        from .bags.recording import BagRecording

        return BagRecording(path, options)
    if start.startswith(_ULOG_MAGIC):
        from .ulog import UlogRecording

        return UlogRecording(path, options)
    for magic, advice in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise RecordingError(f"this is {advice}")
    first_line = start.lstrip(b"\xef\xbb\xbf").partition(b"\n")[0]
    if first_line.startswith(b"%") and _PSINS_MARK in first_line:
        from .text.psins import PsinsRecording

        return PsinsRecording(path, options)
    from .text.recording import TextRecording

    return TextRecording(path, options)


def _start(path: Path) -> bytes:
    """The first bytes, decompressed."""
    if path.exists() and not path.is_file():
        raise RecordingError(
            "this is a pipe or a device, which cannot be read twice: save it to a file first"
        )
    with path.open("rb") as file:
        start = file.read(256)
        if not start:
            raise RecordingError("the file is empty")
        if compression := compression_of(start):
            file.seek(0)
            with suppress(EOFError, DamagedStream):  # the reader words these
                return next(pieces(file, compression), b"")[:256]
    return start
