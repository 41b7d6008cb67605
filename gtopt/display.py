"""Tables as a notebook and pandas show them. Neither library is imported until it is needed."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from pandas import DataFrame

Rows: TypeAlias = Sequence[Mapping[str, float]]

_SHOWN_AT_EACH_END = 5
"""A notebook shows this many stages from either end of a long schedule, as pandas would."""

_FORMATS = {"start_s": ".0f", "passes": ".9g", "hover_s": ".0f"}


def html(**parts: object) -> str:
    """Fill in the notebook's template, which escapes all text."""
    from jinja2 import Environment, PackageLoader  # noqa: PLC0415 - only a notebook needs it

    loader = PackageLoader(__package__, ".")
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.get_template("notebook.html.jinja").render(parts)


def schedule_html(stages: Rows, names: Sequence[str]) -> str:
    """Return a table of a schedule's first and last stages."""

    def cells(rows: Rows) -> list[list[str]]:
        return [[format(row[name], _FORMATS.get(name, ".6g")) for name in names] for row in rows]

    shown = _SHOWN_AT_EACH_END
    if len(stages) > 2 * shown + 1:
        rows = [*cells(stages[:shown]), ["…"] * len(names), *cells(stages[-shown:])]
    else:
        rows = cells(stages)
    caption = f"{len(stages):,} stages, {sum(row['passes'] for row in stages):,.0f} passes"
    if hovering := sum(row.get("hover_s", 0) for row in stages):
        caption += f", {hovering / 3600:,.0f} h of hovering"
    return html(lead=caption, tables=[[names, *rows]], left=0)


def data_frame(rows: Rows, names: Sequence[str]) -> "DataFrame":
    """Return the rows as pandas holds them."""
    try:
        from pandas import DataFrame  # noqa: PLC0415 - it is optional
    except ImportError as error:
        raise ImportError("to_pandas needs pandas: pip install pandas") from error
    return DataFrame(rows, columns=names)
