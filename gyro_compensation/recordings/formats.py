"""Tells the kind of a file from its content, since names are often wrong."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from .compression import DamagedStream, compression_of, pieces
from .options import ReadOptions
from .recording import Recording, RecordingError
from .units import UNITS, given_unit
from .zero_tail import written_size

if TYPE_CHECKING:
    from .text.forms import Form

_BAG_MAGICS = (b"#ROSBAG V", b"\x89MCAP0\r\n", b"SQLite format 3\x00")
_ULOG_MAGIC = b"ULog\x01\x12\x35"
_PSINS_MARK = b"PSINS"
_ARDUPILOT_MAGIC = b"\xa3\x95\x80"
_WORKBOOK_MAGICS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MATLAB_MAGIC = b"MATLAB "
# A recorder's own lines or the end of an earlier flight may come first.
_BLACKBOX_MARK = b"H Product:Blackbox"
_START_BYTES = 1 << 16
_CONTROL_BYTES = bytes({*range(1, 32)} - {*b"\t\n\f\r\x1a\x1b"})
_CONTROL_SHARE = 0.03  # random bytes have 10 %, text has none
_OTHER_FORMATS = {
    b"\x89HDF": "an HDF5 file: export its rates as CSV",
    b"PAR1": "a Parquet file: export its rates as CSV",
    b"\x93NUMPY": "a numpy array: write it as text with numpy.savetxt",
    b"7z\xbc\xaf": "a 7z archive: unpack it, and name the log inside",
    b"Rar!\x1a": "a rar archive: unpack it, and name the log inside",
}


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """Open a log, a table or a bag. Raises RecordingError, which says what to add."""
    path, options = Path(path), options or ReadOptions()
    for quantity in UNITS:
        given_unit(quantity, getattr(options, f"{quantity}_unit"))
    try:
        return _open(path.parent if path.name == "metadata.yaml" and path.is_file() else path, options)
    except RecordingError as error:
        raise type(error)(f"{path}: {error}") from None
    except OSError as error:
        raise RecordingError(f"cannot read {error.filename or path}: {error.strerror or error}") from None


def _open(path: Path, options: ReadOptions) -> Recording:
    start = b"" if path.is_dir() else _start(path)
    if path.is_dir() or start.startswith(_BAG_MAGICS):
        from .bags.recording import BagRecording

        return BagRecording(path, options)
    for role in options.references():
        raise RecordingError(f"--{role}-topic names a topic of a ROS bag, and this is no bag")
    if start.startswith(_ULOG_MAGIC):
        from .ulog import UlogRecording

        return UlogRecording(path, options)
    for magic, advice in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise RecordingError(f"this is {advice}")
    if _BLACKBOX_MARK in start:
        raise RecordingError(
            "this is a flight controller's blackbox file: convert it to CSV with "
            "`blackbox_decode --unit-rotation deg/s --unit-acceleration g FILE`"
        )
    first_line = start.lstrip(b"\xef\xbb\xbf").partition(b"\n")[0]
    if first_line.startswith(b"%") and _PSINS_MARK in first_line[:256]:
        from .text.psins import PsinsRecording

        return PsinsRecording(path, options)
    from .text.recording import TextRecording

    opener = _binary_form(path, start)
    try:
        return TextRecording(path, options, opener)
    except RecordingError:
        # Only now, since a capture of a serial port may begin with garbage and still hold a table.
        if not opener and _is_binary(start):
            raise RecordingError(
                "this is a binary file, in no format that is known here: export it as CSV with the tool of "
                "the logger's maker"
            ) from None
        raise


def _is_binary(start: bytes) -> bool:
    """Zeros do not count, since UTF-16 and the text that a power loss leaves are full of them."""
    others = start.replace(b"\0", b"")
    return len(others) - len(others.translate(None, _CONTROL_BYTES)) > _CONTROL_SHARE * len(others)


def _binary_form(path: Path, start: bytes) -> Callable[[Recording, ReadOptions], Form] | None:
    """What turns this file into a table, if it is not text."""
    opener: Callable[[Recording, ReadOptions], Form]
    if start.startswith(_ARDUPILOT_MAGIC):
        from .text.forms.ardupilot import open_binary as opener
    elif start.startswith(_WORKBOOK_MAGICS):
        from .text.forms.workbook import open_workbook as opener
    elif (start.startswith(_MATLAB_MAGIC) or path.suffix.lower() == ".mat") and b"\0" in start[:256]:
        from .text.forms.matlab import open_matlab as opener  # version 4 has no mark but its name
    else:
        return None
    with path.open("rb") as file:
        if compression := compression_of(file.read(8)):
            raise RecordingError(f"this is a binary file compressed with {compression}: unpack it first")
    return opener


def _start(path: Path) -> bytes:
    """The first bytes, decompressed."""
    if path.exists() and not path.is_file():
        raise RecordingError(
            "this is a pipe or a device, which cannot be read twice: save it to a file first"
        )
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
        if not start:
            raise RecordingError("the file is empty")
        if not written_size(path):
            raise RecordingError("the file holds only zero bytes, as after a power loss")
        if compression := compression_of(start):
            file.seek(0)
            with suppress(EOFError, DamagedStream):  # the reader words these
                return next(pieces(file, compression), b"")[:_START_BYTES]
    return start
