"""The one check that every command makes of its outputs, before any long work."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from ..core.errors import OutputError
from ..storage.files import real_path

_METADATA = "metadata.yaml"
_BAG_FILE = re.compile(r"metadata\.yaml|.*\.(db3|mcap)(\.zstd|-wal|-shm|-journal)?")
_JOURNALS = ("-wal", "-shm", "-journal")


def guard_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse an output that cannot be made, is named twice, or would replace any file of an input.

    Both lists hold paths as the user gave them. None stands for an option that was left out.
    """
    protected = [(source, file) for source in filter(None, inputs) for file in _files_of(source)]
    earlier: list[Path] = []
    for output in filter(None, outputs):
        target = real_path(output)
        for source, file in protected:
            if _same(target, file):
                raise OutputError(f"{output} would overwrite the input {source}: choose another output path")
            if file.is_dir() and file in target.parents:
                raise OutputError(f"{output} lies inside the input {source}: choose another output path")
        if any(_same(target, other) for other in earlier):
            raise OutputError(f"two outputs have the same path, {output}: they must name different files")
        if target.is_symlink() or (target.exists() and not target.is_file()):
            raise OutputError(f"{output} exists and is not a plain file: choose another output path")
        if not target.parent.is_dir():
            folder = target.parent if output.is_symlink() else output.parent
            raise OutputError(f"cannot write {output}: the folder {folder} does not exist")
        earlier.append(target)


def _files_of(source: Path) -> set[Path]:
    """A ROS 2 bag may be named by its folder, its metadata or one of its files, and any may be a link."""
    files = {source}
    for name in (source, real_path(source)):
        if name.is_dir():
            files.update(filter(Path.is_file, name.iterdir()))
        elif _BAG_FILE.fullmatch(name.name) and (name.parent / _METADATA).is_file():
            files.update(file for file in name.parent.iterdir() if _BAG_FILE.fullmatch(file.name))
        else:
            files.update(filter(Path.is_file, (Path(f"{name}{ending}") for ending in _JOURNALS)))
    return set(map(real_path, files))


def _same(first: Path, second: Path) -> bool:
    """Also by a hard link, or by a name in another case where the disk ignores case."""
    return first == second or (first.exists() and second.exists() and first.samefile(second))
