"""Output that appears whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.errors import OutputError
from .scratch import scratch_folder


def real_path(path: Path) -> Path:
    """With links followed. Unlike `Path.resolve`, it does not raise for a loop of links."""
    return Path(os.path.realpath(path))


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a scratch path of the same name; the file or folder made there moves to `path` on success.

    A link stays a link, and the file that it points to is replaced.
    """
    target = real_path(path)
    try:
        with scratch_folder(target.parent) as folder:
            scratch = folder / path.name
            yield scratch
            if scratch.is_file():
                with scratch.open("rb+") as file:
                    os.fsync(file.fileno())
            scratch.replace(target)
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror or error}") from error


def write_whole(path: Path, content: bytes | str) -> None:
    with staged(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
