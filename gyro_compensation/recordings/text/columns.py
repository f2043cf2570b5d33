"""Which columns may play which role, from `--columns` and from the header."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass

from ..options import NONE, ReadOptions
from ..recording import RecordingError, shared_depth
from .dates import is_clock
from .dialects import Dialect
from .layout import RECEIVED, Layout
from .names import triples, understand

GYRO, ACCEL = ("gx", "gy", "gz"), ("ax", "ay", "az")
ROLES = ("time", "counter", *GYRO, *ACCEL, "temperature")
_BODY_RATES = "pqr"  # in flight mechanics; alone, each letter means other things
_ALIASES = {"t": "time", "temp": "temperature"}
_UNUSED = ("", "_", "-")
_SENSOR_ID = re.compile(r"I|(?i:instance|(imu|sensor|device)[ _]?(id|name|index)?)")
_MOST_SENSORS = 16
_LISTED_COLUMNS = 30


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


def find_instance(layout: Layout, options: ReadOptions) -> tuple[int, str] | None:
    """For a table with several sensors' rows in turn, the column and the text that mark the chosen one."""
    for column, name in enumerate(layout.names):
        values = list(dict.fromkeys(row[column] for row in layout.rows if row[column]))
        if not _SENSOR_ID.fullmatch(name) or not 1 < len(values) <= min(_MOST_SENSORS, len(layout.rows) / 2):
            continue
        if len(set(map(_spelling, values))) == 1:
            continue
        numbered = all(value.isdecimal() for value in values)
        choices = {int(value) if numbered else index: value for index, value in enumerate(sorted(values))}
        if options.instance not in choices:
            listing = ", ".join(str(n) if numbered else f"{n} ({value})" for n, value in choices.items())
            raise RecordingError(
                f"by its column {name!r} the table mixes sensors: add --instance with one of {listing}"
            )
        return column, choices[options.instance]
    return None


def _spelling(name: str) -> str:
    return re.sub(r"\W", "", unicodedata.normalize("NFKC", name)).casefold()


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
        found = [axes for axes in found if _in_topic(names[axes[0]], options.imu_topic)] or found
    if len(found) == 1:
        return found[0]
    if found:
        unique = len(set(names)) == len(names)
        choices = (
            ",".join(f"{role}={names[c] if unique else c + 1}" for role, c in zip(GYRO, axes, strict=True))
            for axes in found
        )
        raise RecordingError("several gyros; choose with " + " or ".join(f"--columns '{c}'" for c in choices))
    if any(name and name != RECEIVED for name in layout.names):
        raise RecordingError(
            f"no three gyro columns among {_listing(layout)}: name them with "
            "--columns gx=NAME,gy=NAME,gz=NAME"
        )
    also = ", and add --gyro-unit" * (not options.gyro_unit)
    also += "; with no time column, add --sample-rate HZ" * math.isnan(options.sample_rate)
    raise RecordingError(
        f"{layout.mismatch or 'the table has no header'}: name its {layout.width} columns in order with "
        f"--columns, using {', '.join(ROLES)}, and _ for any other{also}. A row reads "
        + ", ".join(layout.rows[len(layout.rows) // 2][:_LISTED_COLUMNS] if layout.rows else [])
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


def _column(item: str, layout: Layout) -> int:
    wanted = item.partition("=")[2].strip()
    for plain in (str, str.lower, lambda name: re.sub(r"\s*[\[(].*", "", name).lower()):
        matches = [
            column for column, name in enumerate(layout.names) if name and plain(name) == plain(wanted)
        ]
        if len(matches) == 1:
            return matches[0]
    if wanted == NONE:
        return -1
    if wanted.isdecimal() and 1 <= int(wanted) <= layout.width:
        return int(wanted) - 1
    named = f" or one of {_listing(layout)}" if any(layout.names) else ""
    raise RecordingError(f"--columns {item}: after the = comes a number from 1 to {layout.width}{named}")


def _listing(layout: Layout) -> str:
    more = f" and {layout.width - _LISTED_COLUMNS} more" if layout.width > _LISTED_COLUMNS else ""
    return ", ".join(repr(name[:80]) for name in layout.names[:_LISTED_COLUMNS]) + more
