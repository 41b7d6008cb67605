"""The one place where a user's file becomes text, and text becomes TOML or JSON."""

import codecs
import gzip
import io
import json
import logging
import re
import tomllib
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError

_log = logging.getLogger("gtopt")

SPREADSHEET_ADVICE = "; from a spreadsheet, save it as CSV"

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]

_HEAD = 200
"""Enough bytes to tell UTF-16 without a mark by its zeros."""

_STRAY = re.compile("[\udc80-\udcff]")
"""What a byte that is not UTF-8 is decoded to."""

_FENCED = re.compile(r"(\s*)```\w* *(\n.*\n)```\s*", re.DOTALL)
"""A whole file that was copied from a page of Markdown with its fence."""


def read_text(path: Path) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252, with any mark or line ends, gzipped or not."""
    with _opened(path) as stream:
        text = stream.read()
    if _STRAY.search(text) and "\0" not in text:
        # Only names depend on the code page, but which one it is cannot be known.
        _log.warning("warning: %s is not UTF-8, so its names were read as Windows-1252", path)
    text = _mended(text).rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: not a text file{SPREADSHEET_ADVICE}")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text


def read_lines(path: Path) -> Iterator[str]:
    """Yield the lines of a file that is too large for `read_text`, each with its line end."""
    with _opened(path) as stream:
        for line in stream:
            yield line if line.isascii() else _mended(line)


@contextmanager
def _opened(path: Path) -> Iterator[io.TextIOWrapper]:
    """Open a file as text, and turn whatever goes wrong in reading it into an InputError."""
    try:
        with path.expanduser().open("rb") as file:
            data = gzip.GzipFile(fileobj=file) if file.peek().startswith(b"\x1f\x8b") else file
            encoding = _encoding(data.peek(_HEAD)[:_HEAD])
            errors = "surrogateescape" if encoding == "utf-8" else "strict"
            with io.TextIOWrapper(data, encoding, errors, newline="") as stream:
                yield stream
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip file is damaged or cut off") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: not a text file, or cut off; save it as UTF-8") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return "utf-8"


def _mended(text: str) -> str:
    """Drop byte-order marks, make spaces plain, and read as Windows-1252 what is not UTF-8."""
    text = _STRAY.sub(_as_windows_1252, text)
    return text.lstrip("\ufeff").replace("\N{NO-BREAK SPACE}", " ")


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
