"""A self-contained HTML page. Each function escapes the text that it is given."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from .latex import is_numeric

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1, li, figcaption { overflow-wrap: anywhere; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; }
.scroll { overflow: auto; max-height: 34rem; }
table { border-collapse: collapse; font-size: .875rem; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; text-align: left; }
th { position: sticky; top: 0; background: #fff; box-shadow: inset 0 -1px #1a1a1a; }
tbody tr:nth-child(even) { background: #f4f4f4; }
.number { text-align: right; }
.gallery { display: flex; flex-wrap: wrap; gap: 1.5rem 3rem; }
figure { margin: 0; width: 27rem; max-width: 100%; }
img { width: 100%; }
figcaption { font-size: .875rem; color: #444; }
details { margin-top: 1rem; }
pre { overflow: auto; background: #f4f4f4; padding: 1rem; }
"""


def document(title: str, sections: Mapping[str, str]) -> str:
    """Return the page, from headings and the HTML made below. An empty section is left out."""
    body = "\n".join(f"<h2>{escape(head)}</h2>\n{html}" for head, html in sections.items() if html)
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n'
        f"</head>\n<body>\n<h1>{escape(title)}</h1>\n{body}\n</body>\n</html>\n"
    )


def bullets(items: Iterable[str]) -> str:
    """Return a list."""
    return "<ul>\n" + "".join(f"<li>{escape(item)}</li>\n" for item in items) + "</ul>"


def table(rows: Sequence[Sequence[str]]) -> str:
    """Return a table whose first row is its header."""
    header, *body = rows
    kinds = [' class="number"' * is_numeric(column) for column in zip(*body, strict=True)]

    def line(tag: str, row: Sequence[str]) -> str:
        cells = (
            f"<{tag}{kind}>{escape(cell)}</{tag}>" for kind, cell in zip(kinds, row, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>\n"

    lines = "".join(line("td", row) for row in body)
    parts = f"<thead>{line('th', header)}</thead><tbody>\n{lines}</tbody>"
    return f'<div class="scroll"><table>\n{parts}</table></div>'


def figure(png: bytes, caption: str) -> str:
    """Return a picture, embedded, with its caption."""
    image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{b64encode(png).decode()}">'
    return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>\n"


def gallery(figures: Sequence[str]) -> str:
    """Return figures side by side, as far as they fit."""
    return f'<div class="gallery">\n{"".join(figures)}</div>' if figures else ""


def folded(summary: str, text: str) -> str:
    """Return preformatted text that opens on a click."""
    return f"<details><summary>{escape(summary)}</summary><pre>{escape(text)}</pre></details>"
