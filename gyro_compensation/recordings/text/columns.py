"""Which columns may play which role, from `--columns` and from the header."""

from __future__ import annotations

import math
import re
import shlex
from dataclasses import dataclass

from ..options import NONE, ReadOptions
from ..recording import RecordingError, shared_depth
from .dates import is_clock
from .dialects import Dialect
from .layout import LISTED_COLUMNS, RECEIVED, Layout, listing
from .names import triples, understand

GYRO, ACCEL = ("gx", "gy", "gz"), ("ax", "ay", "az")
ROLES = ("time", "counter", *GYRO, *ACCEL, "temperature")
_BODY_RATES = "pqr"  # in flight mechanics; alone, each letter means other things
_ALIASES = {"t": "time", "temp": "temperature"}
_UNUSED = ("", "_", "-")


@dataclass(frozen=True)
class Columns:
    """Column numbers from zero. The lists hold candidates, the likeliest first."""

    gyro: tuple[int, ...]
    accel: list[tuple[int, ...]]
    temperature: list[int]
    time: list[int]
    counter: list[int]
    given: frozenset[str]
    """The roles that the user named."""


def label(layout: Layout, column: int) -> str:
    return repr(layout.names[column]) if layout.names[column] else f"column {column + 1}"


def columns_option(layout: Layout, roles: dict[str, int]) -> str:
    """`--columns` as it must be typed: with a column's name where that is unambiguous, else its number."""

    def spelled(column: int) -> str:
        name = layout.names[column]
        return name if "," not in name and _named(name, layout) == [column] else str(column + 1)

    return "--columns " + shlex.quote(",".join(f"{role}={spelled(c)}" for role, c in roles.items()))


def find_columns(layout: Layout, dialect: Dialect, options: ReadOptions) -> Columns:
    given, complete = _parse_option(options.columns, layout)
    taken = set(given.values())
    names = ["" if complete or index in taken else name for index, name in enumerate(layout.names)]
    quantities = [understand(name).quantity for name in names]
    gyro = _given_triple(given, GYRO) or _find_gyro(names, layout, dialect, options)
    if len(set(gyro)) < len(GYRO) or min(gyro) < 0:
        raise RecordingError("--columns must give gx, gy and gz three different columns")

    def nearness(column: int) -> int:
        return shared_depth(layout.names[column], layout.names[gyro[0]])

    def candidates(role: str, found: list[int]) -> list[int]:
        return [column for column in [given[role]] if column >= 0] if role in given else found

    def of(quantity: str) -> list[int]:
        return [column for column, found in enumerate(quantities) if found == quantity]

    times = [
        column for column in of("time") if not re.search(r"(?i)n(ano)?secs?$", names[column]) or column == 0
    ]
    times += [c for c in range(layout.width) if c not in taken and c not in times and _holds_clock(layout, c)]
    temperatures = of("temperature")
    if len(times) > 1 and "T" in names and names.index("T") in times:
        times.remove(names.index("T"))
        temperatures.append(names.index("T"))
    if options.temperature_topic:
        temperatures = _of_topic(temperatures, names, options.temperature_topic)
    # The sensor's stamp before the recorder's, as the node has it.
    times.sort(key=lambda c: (-nearness(c), "header" not in names[c], layout.names[c] == RECEIVED))
    temperatures.sort(key=lambda c: (not re.search(r"(?i)gyr|imu", names[c]), -nearness(c)))
    found_accel: list[tuple[int, ...]] = [
        *sorted(triples(names, "accel"), key=lambda axes: -nearness(axes[0]))
    ]
    accel = _given_triple(given, ACCEL)
    return Columns(
        gyro=gyro,
        accel=[accel][: min(accel) >= 0] if accel else found_accel,
        temperature=candidates("temperature", temperatures),
        time=candidates("time", times),
        counter=candidates("counter", of("counter")),
        given=frozenset(given),
    )


def _holds_clock(layout: Layout, column: int) -> bool:
    return any(":" in row[column] for row in layout.rows[:2]) and is_clock(
        [row[column] for row in layout.rows]
    )


def _of_topic(columns: list[int], names: list[str], topic: str) -> list[int]:
    found = [column for column in columns if _in_topic(names[column], topic)]
    if not found and topic != NONE:
        raise RecordingError(
            f"no temperature column belongs to {topic}: name one with --columns temperature=NAME"
        )
    return found


def _in_topic(name: str, topic: str) -> bool:
    return bool(re.match(rf"/?{re.escape(topic.strip('/'))}([./]|$)", name))


def _find_gyro(names: list[str], layout: Layout, dialect: Dialect, options: ReadOptions) -> tuple[int, ...]:
    found = triples(names, "gyro")
    if not found and (dialect.bare_axes or options.gyro_unit):
        found = [axes for axes in triples(names, "") if not understand(names[axes[0]]).group]
    if not found and set(_BODY_RATES) <= set(lower := [name.lower() for name in names]):
        found = [(lower.index("p"), lower.index("q"), lower.index("r"))]
    if len(found) > 1:
        found = [axes for axes in found if not any(map(layout.rises, axes))] or found
        found = [axes for axes in found if _in_topic(names[axes[0]], options.imu_topic)] or found
    if len(found) == 1:
        return found[0]
    if found:
        choices = (columns_option(layout, dict(zip(GYRO, axes, strict=True))) for axes in found)
        raise RecordingError("several gyros; choose with " + " or ".join(choices))
    if any(name and name != RECEIVED for name in layout.names):
        raise RecordingError(
            f"no three gyro columns among {listing(layout.names)}: name them with "
            "--columns gx=NAME,gy=NAME,gz=NAME, where a column's number can stand for its name"
        )
    also = ", and add --gyro-unit" * (not options.gyro_unit)
    also += "; with no time column, add --sample-rate HZ" * math.isnan(options.sample_rate)
    raise RecordingError(
        f"{layout.mismatch or 'the table has no header'}: name its {layout.width} columns in order with "
        f"--columns, using {', '.join(ROLES)}, and _ for any other{also}. A row reads "
        + ", ".join(layout.rows[len(layout.rows) // 2][:LISTED_COLUMNS] if layout.rows else [])
    )


def _given_triple(given: dict[str, int], roles: tuple[str, ...]) -> tuple[int, ...]:
    columns = tuple(given[role] for role in roles if role in given)
    if 0 < len(columns) < len(roles) and min(columns) >= 0:
        raise RecordingError(f"--columns must name all of {', '.join(roles)}, or none")
    return columns


def _parse_option(text: str, layout: Layout) -> tuple[dict[str, int], bool]:
    """The column of each role (-1 for none), and whether the option lists every column."""
    items = [item.strip() for item in text.split(",")] if text else []
    complete = bool(items) and not any("=" in item for item in items)
    if complete:
        items = [""] * (layout.monitor and len(items) == layout.width - 1) + items
        if len(items) != layout.width:
            raise RecordingError(
                f"--columns lists {len(items)} columns, but the table has {layout.width}: "
                "put _ for each unused one"
            )
        pairs = [(item, column) for column, item in enumerate(items) if item not in _UNUSED]
    else:
        pairs = [(item.partition("=")[0], _column(item, layout)) for item in items]
    given: dict[str, int] = {}
    for spelled, column in pairs:
        role = _ALIASES.get(spelled.strip().lower(), spelled.strip().lower())
        if role not in ROLES or role in given:
            problem = (
                "twice" if role in given else f"but the roles are {', '.join(ROLES)}, and _ for any other"
            )
            raise RecordingError(f"--columns has {spelled!r} {problem}")
        given[role] = column
    return given, complete


def _named(wanted: str, layout: Layout) -> list[int]:
    """The columns of this name: exactly, else in any case, else without their units."""
    for plain in (str, str.lower, lambda name: re.sub(r"\s*[\[(].*", "", name).lower()):
        if found := [c for c, name in enumerate(layout.names) if name and plain(name) == plain(wanted)]:
            return found
    return []


def _column(item: str, layout: Layout) -> int:
    wanted = item.partition("=")[2].strip()
    if len(matches := _named(wanted, layout)) == 1:
        return matches[0]
    if wanted == NONE:
        return -1
    if wanted.isdecimal() and 1 <= int(wanted) <= layout.width:
        return int(wanted) - 1
    if matches:
        numbers = " and ".join(str(column + 1) for column in matches[:LISTED_COLUMNS])
        raise RecordingError(f"--columns {item}: the columns {numbers} have that name, so give the number")
    named = f" or one of {listing(layout.names)}" if any(layout.names) else ""
    raise RecordingError(f"--columns {item}: after the = comes a number from 1 to {layout.width}{named}")
