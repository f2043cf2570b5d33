"""Dates and times of day as seconds."""

from __future__ import annotations

import re

import polars as pl

DAY_S, HOUR_S = 86400.0, 3600.0
_YEAR, _MONTH, _DAY = r"(?P<year>\d{4})", r"(?P<month>\d{1,2})", r"(?P<day>\d{1,2})"
_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST = (
    "^" + "[-/.]".join(order)
    for order in ((_YEAR, _MONTH, _DAY), (_DAY, _MONTH, _YEAR), (_MONTH, _DAY, _YEAR))
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_SURE = (_YEAR_FIRST, rf"(?i)\b{_DAY}[-. ]+{_NAME}[- ]{_YEAR}", rf"(?i)\b{_NAME} +{_DAY},? {_YEAR}")
_CLOCK = (
    r"(?i)(?:^|[ T_])(?:(?P<hour>\d{1,2}):)?(?P<minute>\d{1,2}):(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?"
    r"\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?$"
)


def is_clock(cells: list[str]) -> bool:
    return 2 * sum(bool(re.search(_CLOCK, cell)) for cell in cells) > sum(map(bool, cells))


def date_pattern(cells: list[str]) -> str:
    """How the cells spell their dates. Empty if they have none, or one in doubt such as 01/02/2024."""
    for pattern in _SURE:
        if any(re.search(pattern, cell) for cell in cells):
            return pattern
    dated = [match for cell in cells if (match := re.match(_DAY_FIRST, cell))]
    if any(int(date["month"]) > len(_MONTHS) for date in dated):
        return _MONTH_FIRST
    # No country puts the month first between points.
    return _DAY_FIRST if any(int(date["day"]) > len(_MONTHS) or "." in date[0] for date in dated) else ""


def describe(cells: list[str]) -> str:
    if date_pattern(cells):
        return "dates, as seconds since 1970 (in UTC unless they name a zone)"
    counted = f"the time of day, as seconds since {'midnight' if period(cells) == DAY_S else 'the full hour'}"
    date = next((cell[: match.start()] for cell in cells if (match := re.search(_CLOCK, cell))), "")
    return (
        f"{counted}; the date {date!r} is left out, since its form is not sure (YYYY-MM-DD is)"
        if date
        else counted
    )


def period(cells: list[str]) -> float:
    """After how long such times start again; zero for whole dates."""
    if date_pattern(cells):
        return 0.0
    return DAY_S if any(cell.count(":") > 1 for cell in cells) or not _has_fractions(cells) else HOUR_S


def _has_fractions(cells: list[str]) -> bool:
    return any(re.search(r":\d\d?[.,]\d", cell) for cell in cells)


def counts_milliseconds(cells: list[str]) -> bool:
    """Whether 9:4:5:20 is 20 ms. It is a decimal fraction only where every cell has as many digits."""
    lengths = {len(match[1]) for cell in cells if (match := re.search(r":\d+:\d+:(\d+)$", cell))}
    return len(lengths) > 1 and max(lengths) <= 3


def seconds(cells: pl.Series, date_form: str, milliseconds: bool) -> pl.Series:
    """Since 1970 for a whole date, else since midnight; null where a cell is neither."""
    patterns = date_form or _YEAR_FIRST, _CLOCK
    table = pl.concat(
        [cells.str.extract_groups(pattern).struct.unnest() for pattern in patterns], how="horizontal"
    )

    def part(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Float64, strict=False).fill_null(0)

    spelled = "%Y-%b-%d" if _NAME in date_form else "%Y-%m-%d"
    date = pl.concat_str("year", "month", "day", separator="-").str.to_date(spelled, strict=False)
    days = pl.when(pl.col("year").is_null()).then(0).otherwise(date.cast(pl.Float64))
    half = pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(part("hour")).otherwise(part("hour") % 12 + 12 * (half == "pm"))
    zone = (part("zone_hour") * 60 + part("zone_minute")) * pl.when(pl.col("sign") == "-").then(
        -60
    ).otherwise(60)
    second = pl.col("second").cast(pl.Float64, strict=False)
    digits = pl.col("fraction").str.zfill(3) if milliseconds else pl.col("fraction")
    fraction = ("0." + digits).cast(pl.Float64, strict=False).fill_null(0)
    # Spreadsheets show mm:ss.0; without a fraction two numbers are hh:mm.
    scale = pl.when(pl.col("hour").is_null() & pl.col("fraction").is_null()).then(60).otherwise(1)
    clock = hour * HOUR_S + (part("minute") * 60 + second) * scale
    return table.select(days * DAY_S + clock - zone + fraction).to_series()
