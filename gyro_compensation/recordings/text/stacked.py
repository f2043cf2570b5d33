"""A header in two rows, with the sensors above and their axes below, as merged cells leave it."""

from __future__ import annotations

from .names import triples


def stacked_names(upper: list[str], lower: list[str]) -> list[str] | None:
    """One name per column; None if the upper row is only a title."""
    upper = [*upper, *[""] * (len(lower) - len(upper))]
    lower = [*lower, *[""] * (len(upper) - len(lower))]
    # A merged cell's text is saved in its first column, and people who type one put it in the middle.
    readings = [_joined(upper, lower, reach) for reach in (0, 1)]
    for names in readings:
        if triples(names, "gyro"):
            return names
    given = list(filter(None, lower))
    return readings[0] if len(set(given)) < len(given) and sum(map(bool, upper)) > 1 else None


def _joined(upper: list[str], lower: list[str], reach: int) -> list[str]:
    """Each upper text counts from `reach` columns before its own up to the next."""
    names, heading = [], ""
    for column, (own, below) in enumerate(zip(upper, lower, strict=True)):
        heading = next(filter(None, upper[column : column + reach + 1]), heading)
        names.append(f"{heading} {below}".strip() if below and below != own else own)
    return names
