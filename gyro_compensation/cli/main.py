"""Entry point of `gyro-comp`."""

from __future__ import annotations

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from ..core.errors import GyroCompensationError

# Each is a module of this package with `configure(parser)` and `run(arguments)`, which may return an
# exit status. Only the chosen one is imported, so that no command waits for another's libraries.
COMMANDS = {
    "demo": "run the node on a stop-and-go drive and show the heading error",
    "evaluate": "show whether it helps on your recording, and what to set",
    "train": "fit a model file to recordings",
    "apply": "compensate a recording",
    "allan": "Allan deviation and noise terms",
    "compare": "rank every method on your at-rest recordings",
    "play": "publish a recording on ROS topics",
    "info": "show what was understood of a recording or a model file",
}
_BY_SIGNAL = 128  # plus the signal's number, as a shell reports it


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="gyro-comp", description="Remove a gyroscope's temperature-dependent bias and drift."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _exit_on_signals()
    try:
        for name, summary in COMMANDS.items():
            command = commands.add_parser(name, help=summary, description=summary)
            if words[:1] == [name]:
                module = import_module(f".{name}", __package__)
                module.configure(command)
                command.set_defaults(run=module.run)
        arguments = parser.parse_args(words)
        status = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it closes stdout.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (GyroCompensationError, OSError) as error:
        return _fail(str(error))
    except ModuleNotFoundError as error:
        return _fail(f"this command needs the Python module {error.name}: see the README's Install section")
    except MemoryError:
        return _fail("the computer ran out of memory: close other programs, or use a shorter recording")
    except KeyboardInterrupt:
        return _BY_SIGNAL + signal.SIGINT
    return status or 0


def _exit_on_signals() -> None:
    """As an exception, so that half-written output is cleared away. A signal that nohup ignores stays so."""
    for name in ("SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda received, _: sys.exit(_BY_SIGNAL + received))


def _fail(message: str) -> int:
    print(f"gyro-comp: error: {message}", file=sys.stderr)
    return 1
