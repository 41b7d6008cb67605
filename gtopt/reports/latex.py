"""Tables for LaTeX. They need only the booktabs package."""

import re
import textwrap
from collections.abc import Sequence

_ROWS_PER_TABULAR = 40
"""So many fit on a page, and a tabular cannot break across two."""
_PAGE_CHARACTERS = 70
"""So many fit across the text of an article, with three for the space between two columns."""
_HEADING_CHARACTERS = 11
_ESCAPES = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # After \\, these would be read as its arguments.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
}


class Bold(str):
    """A cell that is set in bold."""

    __slots__ = ()


def escape(text: str) -> str:
    """Make text typeset as itself. A character that pdfLaTeX lacks appears as its code point."""

    def one(char: str) -> str:
        latin = " " <= char <= "~" or ("À" <= char <= "ÿ" and char not in "ÐðÞþ")
        return _ESCAPES.get(char, char) if latin else f"(U+{ord(char):04X})"

    return re.sub(r"-(?=-)", "-{}", "".join(map(one, " ".join(text.split()))))


def is_numeric(column: Sequence[str]) -> bool:
    """Tell whether a column's cells are all numbers or blanks, and so go to the right."""
    return all(re.fullmatch(r"[-+\d.e%()[\]/ ]*|failed.*|skipped", cell) for cell in column)


def tabular(rows: Sequence[Sequence[str]], footer: int = 0) -> str:
    """Return a header and rows as a tabular, or as several that each fit a page's height.

    The last `footer` rows stand under a rule.
    """
    header, *body = rows
    numeric = [is_numeric(column) for column in zip(*body, strict=True)]
    alignment = "".join("r" if each else "l" for each in numeric)
    heads = [_heading(text, side) for text, side in zip(header, alignment, strict=True)]
    lines = [" & ".join(map(_cell, row)) + " \\\\\n" for row in body]
    if footer:
        lines[-footer] = f"\\midrule\n{lines[-footer]}"
    return "\n".join(
        f"\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{' & '.join(heads)} \\\\\n\\midrule\n"
        + "".join(lines[first : first + _ROWS_PER_TABULAR])
        + "\\bottomrule\n\\end{tabular}\n"
        for first in range(0, len(body), _ROWS_PER_TABULAR)
    )


def wide_tabular(rows: Sequence[Sequence[str]], footer: int = 0, comment: str = "") -> str:
    """Return the same in as many tabulars as fit a page's width, each with the first column."""
    first, *columns = zip(*rows, strict=True)
    parts, room = [], 0
    for column in columns:
        width = 3 + max(map(len, [*_folded(column[0]), *column[1:]]))
        if width > room:
            parts.append([first])
            room = _PAGE_CHARACTERS - max(map(len, first))
        parts[-1].append(column)
        room -= width
    tabulars = (tabular([*zip(*part, strict=True)], footer) for part in parts)
    return (f"% {escape(comment)}\n" if comment else "") + "\n\\medskip\n".join(tabulars)


def _cell(text: str) -> str:
    typeset = escape(text)
    if is_numeric([text]):
        typeset = re.sub(r"^(\(?)-(?=\d)", r"\1$-$", typeset)
    return f"\\textbf{{{typeset}}}" if isinstance(text, Bold) else typeset


def _folded(heading: str) -> list[str]:
    return textwrap.wrap(heading, _HEADING_CHARACTERS, break_long_words=False)


def _heading(text: str, side: str) -> str:
    if len(lines := _folded(text)) < 2:
        return escape(text)
    stacked = "\\\\".join(map(escape, lines))
    return f"\\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\\end{{tabular}}"
