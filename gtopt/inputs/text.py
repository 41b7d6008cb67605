"""The one place where a user's file becomes text, and text becomes TOML or JSON."""

import codecs
import json
import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError

_log = logging.getLogger("gtopt")

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252, with or without a mark, with any line ends."""
    try:
        data = path.expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    try:
        text = _decode(data, path)
    except UnicodeDecodeError:
        raise InputError(f"{path}: not a text file, or cut off; save it as UTF-8") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\N{NO-BREAK SPACE}", " ")
    if "\0" in text:
        raise InputError(f"{path}: not a text file; from a spreadsheet, save it as CSV")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" not in data:
            # Only names depend on the code page, but which one it is cannot be known.
            _log.warning("warning: %s is not UTF-8, so its names were read as Windows-1252", path)
        text = data.decode("utf-8", "surrogateescape")
        return re.sub("[\udc80-\udcff]", _as_windows_1252, text)


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def parse_toml(text: str, source: object) -> dict[str, Any]:
    """Parse TOML. An error quotes the line at fault."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        quote = ": " + repr(text.split("\n")[int(line[1]) - 1].strip()[:80]) if line else ""
        raise InputError(f"{source}: not valid TOML: {error}{quote}") from None


def parse_json(text: str, source: object) -> dict[str, Any]:
    """Parse a JSON object."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid JSON, so damaged or cut off: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{source}: expected a JSON object, in braces")
    return document
