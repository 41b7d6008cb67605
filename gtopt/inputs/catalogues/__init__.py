"""Asteroids from JPL and ESA files. The format is told from the content, not from the file's name."""

import re
from pathlib import Path

from ...errors import InputError
from ..text import parse_json, read_text
from ..validation import suggest
from .body import Body, Entry
from .oef import read_oef
from .sbdb_api import read_reply
from .sbdb_query import read_export


def read_catalogue(path: Path) -> list[Entry]:
    """Return every object in a file. Each is only checked when its `body` is asked for."""
    text = read_text(path)
    document = parse_json(text, path) if text.lstrip().startswith("{") else None
    try:
        if document is not None:
            return [read_reply(document)]
        if re.search(r"(?im)^\s*(format\s*=\s*'?OEF|END_OF_HEADER|(KEP|EQU|COM)\s+[-+.\d])", text):
            return read_oef(text)
        return read_export(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_body(path: Path, wanted: str | None) -> Body:
    """Return the one object in a file, or the one with that number, name or designation."""
    entries = read_catalogue(path)
    if wanted is not None:
        names = [name for entry in entries for name in _names(entry)]
        entries = [e for e in entries if _squash(wanted) in map(_squash, _names(e))]
        if not entries:
            hint = suggest(wanted, names)
            raise InputError(
                f"{path} has no object {wanted}" + (f"; {hint}" if len(hint) < 200 else "")
            )
    if len(entries) > 1:
        some = ", ".join(entry.name for entry in entries[:3])
        raise InputError(
            f"{path} has {len(entries)} objects that fit ({some}); choose one with --object"
        )
    try:
        return entries[0].body()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _names(entry: Entry) -> list[str]:
    """Split "99942 Apophis (2004 MN4)" into all that it may be called."""
    parts = re.fullmatch(r"((\d+\s)?([^(]*))(?:\((.*)\))?", entry.name)
    names = (entry.name, *(parts.groups("") if parts else ()), *entry.aliases)
    return list(dict.fromkeys(name.strip() for name in names if name.strip()))


def _squash(name: str) -> str:
    return re.sub(r"[\s()_]", "", name).casefold()
