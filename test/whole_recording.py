"""A recording read to its end, for tests."""

import tempfile
from pathlib import Path

import numpy as np

from gyro_compensation.core.samples import Samples
from gyro_compensation.recordings import ReadOptions, open_recording


def read(path, **options):
    """The recording, and all its samples as one."""
    recording = open_recording(path, ReadOptions(**options))
    chunks = [chunk.columns() for chunk in recording.chunks()]
    assert all(len(chunk["time"]) and chunk.keys() == chunks[0].keys() for chunk in chunks)
    if not chunks:
        return recording, Samples(np.empty(0), np.empty((0, 3)))
    return recording, Samples(**{name: np.concatenate([c[name] for c in chunks]) for name in chunks[0]})


def warned(recording, words):
    return any(words in text for text in recording.warnings)


def read_text(content, name="log.csv", **options):
    if isinstance(content, list):
        content = "\n".join(content) + "\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(Path(folder, name), **options)
