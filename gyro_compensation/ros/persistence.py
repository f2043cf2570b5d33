"""Keeps the state file, writing it on a thread of its own so that a slow disk stops nothing else."""

from __future__ import annotations

import contextlib
import queue
import threading
import time
from concurrent.futures import Future
from concurrent.futures import TimeoutError as FutureTimeout
from pathlib import Path

from ..core.compensator import Compensator
from ..core.errors import GyroCompensationError, SettingsError, StateError
from ..core.status import Status
from ..storage.files import write_whole
from ..storage.state import check_state_owner, encode_state, restore_state

# Under the five seconds that `ros2 launch` allows between SIGINT and SIGTERM.
SAVE_PATIENCE_S = 4.0
NO_ANSWER = "the disk does not answer"


class Persistence:
    def __init__(self, path: str, period_s: float, compensator: Compensator, lock: threading.Lock) -> None:
        self.path = Path(path).expanduser() if path else None
        if self.path and self.path.is_dir():
            raise SettingsError(f"state_file is the folder {self.path}; it must name a file")
        if self.path:
            check_state_owner(self.path, compensator.settings.sensor_id)
        self.problem = ""
        """Why the latest save failed."""
        self._period_s, self._compensator, self._lock = period_s, compensator, lock
        self._sensor: str | None = None
        self._mixed = False
        self._saved_taught_s: dict[str, float] = {}
        self._due = time.monotonic() + period_s
        self._jobs: queue.SimpleQueue[tuple[Path, bytes, Future[None]]] = queue.SimpleQueue()
        self._latest: Future[None] | None = None
        # A daemon, so that a disk that hangs cannot keep the process alive.
        threading.Thread(target=self._write_for_ever, name="save", daemon=True).start()

    def meet(self, sensor: str) -> str | None:
        """Take note of the input's frame and return any warning.

        The file is read only at the first frame, since that tells whether it is this sensor's.
        """
        if self._sensor is not None:
            self._mixed = True
            return f"the input's frame changed from {self._sensor!r}; are two IMUs on one topic?"
        with self._lock:
            self._sensor = sensor
            warning = restore_state(self.path, self._compensator, sensor) if self.path else None
            self._saved_taught_s = self._compensator.status().taught_s
        return warning

    def start_anew(self, sensor: str | None) -> None:
        """Follow a reset, at once, or a power cut would bring back what was to be forgotten."""
        self._sensor, self._mixed = sensor, False
        if self.path:
            self._wait(self._submit())

    def save_if_due(self, status: Status) -> None:
        busy = self._latest is not None and not self._latest.done()
        if not self.in_use or time.monotonic() < self._due:
            return
        if busy:
            self.problem = f"cannot write {self.path}: {NO_ANSWER}"
        elif status.taught_s != self._saved_taught_s or self.problem:  # otherwise, spare the flash memory
            self._saved_taught_s = status.taught_s
            with contextlib.suppress(StateError):
                self._submit()
        self._due = time.monotonic() + self._period_s

    def save(self) -> str:
        """Write now and wait for it; returns what was done, in words."""
        if self.path and self._sensor is None:
            raise StateError("not saved: no IMU message has arrived yet")
        self._wait(self._submit())
        return f"saved {self.path}"

    @property
    def in_use(self) -> bool:
        """There is a file to keep, and a sensor to keep it for."""
        return self.path is not None and self._sensor is not None

    def _submit(self) -> Future[None]:
        if self.path is None:
            raise StateError("not saved: the parameter state_file is empty")
        if self._mixed:
            self.problem = "not saved: the input has come from more than one frame; reset or restart the node"
            raise StateError(self.problem)
        with self._lock:
            content = encode_state(self._compensator, self._sensor or "")
        done: Future[None] = Future()
        self._latest = done
        self._jobs.put((self.path, content, done))
        return done

    def _wait(self, done: Future[None]) -> None:
        try:
            done.result(SAVE_PATIENCE_S)
        except FutureTimeout:
            self.problem = f"cannot write {self.path}: {NO_ANSWER}"
            raise StateError(self.problem) from None

    def _write_for_ever(self) -> None:
        while True:
            path, content, done = self._jobs.get()
            try:
                with contextlib.suppress(OSError):  # writing the file then fails, with a better message
                    path.parent.mkdir(parents=True, exist_ok=True)
                check_state_owner(path, self._compensator.settings.sensor_id)  # it may have been swapped
                write_whole(path, content)
            except GyroCompensationError as error:
                self.problem = str(error)
                done.set_exception(error)
            else:
                self.problem = ""
                done.set_result(None)
