"""The page. Every method takes plain text and escapes it, so no report handles markup itself."""

from __future__ import annotations

import base64
import html
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .. import __version__
from ..storage.files import write_whole

# The browser itself then refuses scripts and the network.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PHONE = "(max-width: 640px)"
_STYLE = f"""
body {{ margin: 0; background: #fff; color: #1d2733; font: 16px/1.5 system-ui, sans-serif; }}
main {{ max-width: 1080px; margin: auto; padding: 24px 16px; overflow-wrap: anywhere; }}
h1 {{ margin: 0; font-size: 1.5rem; line-height: 1.25; }}
h2 {{ margin: 2.2rem 0 .3rem; font-size: 1.15rem; }}
p, ul {{ margin: .4rem 0; max-width: 50rem; }}
ul {{ padding-left: 1.2rem; }}
.subject, .caption, footer {{ color: #55616e; }}
.verdict {{ margin: 1rem 0; padding: .6rem 1rem; border-left: 5px solid #2e8b57; background: #eef7f1; }}
.verdict.doubt {{ border-color: #d08700; background: #fdf6e5; }}
.verdict p, .verdict ul {{ max-width: none; }}
.verdict .headline {{ font-size: 1.15rem; font-weight: 600; }}
.panels {{ display: grid; grid-template-columns: repeat(3, 1fr); gap: 8px; }}
img {{ display: block; width: 100%; }}
.keys {{ display: flex; flex-wrap: wrap; gap: 0 1.2rem; margin: .5rem 0; font-size: .9rem; }}
.keys i {{ display: inline-block; width: 20px; margin-right: 6px; vertical-align: middle; }}
.line {{ border-top: 3px solid; }}
.dashed {{ border-top: 2px dashed; }}
.area {{ border-top: 13px solid; }}
.keys .dot {{ width: 0; border: 4px solid; border-radius: 50%; }}
.table {{ margin: .8rem 0; overflow-x: auto; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }}
th, td {{ padding: .25rem .7rem; border-bottom: 1px solid #dde2e7; text-align: right; }}
td {{ white-space: nowrap; }}
sup {{ line-height: 0; }}
th {{ vertical-align: bottom; }}
th:first-child, td:first-child {{ padding-left: 0; text-align: left; white-space: normal; }}
pre {{ padding: .7rem; background: #f3f5f7; white-space: pre-wrap; }}
footer {{ margin-top: 2.5rem; font-size: .85rem; }}
@media {_PHONE} {{
  .panels {{ grid-template-columns: 1fr; }}
  table {{ font-size: .78rem; }}
  th, td {{ padding: .25rem .3rem; }}
}}
"""


@dataclass(frozen=True)
class Key:
    """An entry of a legend. Legends are page text, so they wrap on a phone and hide no data."""

    label: str
    colour: str
    shape: str = "line"
    """line, dashed, dot or area."""


@dataclass(frozen=True)
class Picture:
    description: str
    svg: bytes
    phone_svg: bytes | None = None
    """Drawn narrower, so that its text stays legible."""


def printable(text: str) -> str:
    """File names may hold control codes and bytes that are no text."""
    return "".join(c if c.isprintable() or unicodedata.category(c) == "Zs" else "?" for c in text)


def _escape(text: str) -> str:
    return html.escape(printable(text).replace("degC", "°C"))


def _cell(text: str) -> str:
    return re.sub(r"\^([\d.]+)", r"<sup>\1</sup>", _escape(re.sub(r"(\w+)\^0\.5", r"√\1", text)))


def _address(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _list(items: Iterable[str]) -> str:
    joined = "".join(f"<li>{_escape(item)}</li>" for item in items)
    return f"<ul>{joined}</ul>" if joined else ""


class Page:
    def __init__(self, title: str, names: Iterable[str | Path]) -> None:
        self._title = _escape(title)
        self._subject = html.escape(printable(", ".join(map(str, names))))
        self._parts: list[str] = []

    def verdict(self, headline: str, facts: Sequence[str] = (), doubts: Sequence[str] = ()) -> None:
        """The box at the top. It turns amber if there are doubts."""
        body = "".join(f"<p>{_escape(fact)}</p>" for fact in facts) + _list(doubts)
        self._parts.append(
            f'<section class="verdict{" doubt" if doubts else ""}">'
            f'<p class="headline">{_escape(headline)}</p>{body}</section>'
        )

    def section(self, heading: str, caption: str = "") -> None:
        self._parts.append(f"<h2>{_escape(heading)}</h2>")
        if caption:
            self._parts.append(f'<p class="caption">{_escape(caption)}</p>')

    def items(self, items: Iterable[str]) -> None:
        self._parts.append(_list(items))

    def command(self, text: str) -> None:
        self._parts.append(f"<pre>{html.escape(printable(text))}</pre>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        def row(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{_cell(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = "".join(row("td", cells) for cells in rows)
        self._parts.append(f'<div class="table"><table>{row("th", header)}{body}</table></div>')

    def pictures(self, pictures: Sequence[Picture], keys: Sequence[Key] = ()) -> None:
        """One picture fills the width; three stand side by side, and on a phone below each other."""
        legend = "".join(
            f'<span><i class="{key.shape}" style="color:{key.colour}"></i>{_escape(key.label)}</span>'
            for key in keys
        )
        images = ""
        for picture in pictures:
            phone = picture.phone_svg
            source = f'<source media="{_PHONE}" srcset="{_address(phone)}">' if phone else ""
            image = f'<img alt="{_escape(picture.description)}" src="{_address(picture.svg)}">'
            images += f"<picture>{source}{image}</picture>"
        layout = "panels" if len(pictures) > 1 else "wide"
        self._parts.append(f'<div class="keys">{legend}</div><div class="{layout}">{images}</div>')

    def write(self, path: Path) -> None:
        lines = [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta name="generator" content="gyro-comp {__version__}"><link rel="icon" href="data:,">',
            f"<title>{self._title}: {self._subject}</title><style>{_STYLE}</style></head><body><main>",
            f'<h1>{self._title}</h1><p class="subject">{self._subject}</p>',
            *self._parts,
            f"<footer>Made by gyro-comp {__version__}.</footer></main></body></html>\n",
        ]
        write_whole(Path(path), "\n".join(lines))
