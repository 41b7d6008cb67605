"""A self-contained HTML page. Its template escapes all text."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined

from .latex import Bold, is_numeric


@dataclass(frozen=True, kw_only=True)
class Section:
    """What stands under a heading, in this order."""

    bullets: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()
    """Rows, the header first."""
    figures: Sequence[tuple[bytes, str]] = ()
    """Each a PNG and its caption."""
    folded: tuple[str, str] | None = None
    """A summary, and preformatted text that opens on a click."""


def document(title: str, sections: Mapping[str, Section]) -> str:
    """Return the page, from its sections by heading. An empty section is left out."""
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    environment.filters["numeric_columns"] = _numeric_columns
    environment.tests["bold"] = lambda cell: isinstance(cell, Bold)
    return environment.get_template("page.html.jinja").render(title=title, sections=sections)


def _numeric_columns(rows: Sequence[Sequence[str]]) -> list[bool]:
    return [is_numeric(column[1:]) for column in zip(*rows, strict=True)]
