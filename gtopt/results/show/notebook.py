"""Results as HTML tables for a notebook, with the same words and numbers as their text."""

from ..record import Record
from . import comparison, text


def result_html(result: Record) -> str:
    """Return one solver's answer, with its schedule folded away."""
    return _render(
        headline=text.headline(result),
        lead=text.verdict(result),
        sections=text.sections(result),
        notes=text.warning_lines([result]),
        schedule=result.schedule,
    )


def comparison_html(found: comparison.Compared) -> str:
    """Return the table of methods, any baselines, and the cross-check."""
    names, units, *methods = comparison.method_rows(found)
    titles = [
        f"{name} {unit}".replace("- ", "").strip() for name, unit in zip(names, units, strict=True)
    ]
    tables = [[titles, *methods]]
    if found.baselines:
        tables.append(comparison.baseline_rows(found.baselines))
    return _render(
        headline=text.headline(found.results[0]),
        lead=comparison.bound_line(found.results[0]),
        tables=tables,
        notes=[*comparison.sentences(found), *text.warning_lines(found.results)],
    )


def _render(**parts: object) -> str:
    from jinja2 import Environment, PackageLoader  # noqa: PLC0415 - only a notebook needs it

    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("notebook.html.jinja").render(parts)
