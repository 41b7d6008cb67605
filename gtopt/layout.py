"""Lay out plain text for a terminal of 80 columns."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

WIDTH = 79
"""One short of the terminal's width, since some terminals break a line that fills it."""
_MOST_ITEMS = 8
"""A list of this many spans of dates fills four lines."""


class Outcome(ABC):
    """What a command finds. It prints as its text, and then its warnings."""

    @abstractmethod
    def _text(self) -> str: ...

    def _warnings(self) -> Iterable[str]:
        return ()

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, printed(self)))


def printed(outcome: Outcome) -> tuple[str, str]:
    """Return an outcome's text and its warnings apart, for the two streams of a terminal."""
    return outcome._text(), "\n".join(wrap(f"warning: {each}") for each in outcome._warnings())


def table(rows: Sequence[Sequence[str]], left: int) -> str:
    """Align columns: the first `left` of them to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= WIDTH else " "

    def line(row: Sequence[str]) -> str:
        cells = enumerate(zip(row, widths, strict=True))
        return gap.join(c.ljust(w) if i < left else c.rjust(w) for i, (c, w) in cells).rstrip()

    return "\n".join(map(line, rows))


def wrap(text: str, first: str = "", indent: int = 2) -> str:
    """Fold a paragraph, dropping any control characters in a user's text."""
    visible = "".join(char if char.isprintable() else " " for char in text)
    return textwrap.fill(
        visible,
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


def labelled(rows: Iterable[tuple[str, str]]) -> list[str]:
    """Return indented lines, each a label with its text folded beside it."""
    return [wrap(text, f"  {label:<22}", 24) for label, text in rows]


def listed(items: list[str], unit: str = "") -> str:
    """Join the first few items, and count the rest."""
    more = f", and {len(items) - _MOST_ITEMS} more" if len(items) > _MOST_ITEMS else ""
    return ", ".join(items[:_MOST_ITEMS]) + unit + more


def format_mass(kg: float | None) -> str:
    """Return a mass without its unit, or a dash for none."""
    if kg is None:
        return "-"
    return f"{kg:.1f}" if 100 <= kg < 1e6 else f"{kg:.4g}".replace("e+0", "e")


def format_percent(share: float | None) -> str:
    """Return a share as a percentage, or a dash for none."""
    return "-" if share is None else f"{round(100 * share, 3) + 0:.3f}%"


def several(count: int, noun: str) -> str:
    """Return "1 run" or "2 runs"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
