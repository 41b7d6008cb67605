"""The one place where a user's file becomes text, and text becomes TOML or JSON."""

import codecs
import gzip
import io
import json
import re
import tomllib
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, TooLargeError

SPREADSHEET_ADVICE = "; from a spreadsheet, save it as CSV"


class Limit(NamedTuple):
    """The most that a kind of file may hold, unpacked. Each is met within seconds and a gigabyte."""

    kind: str
    megabytes: int
    lines: int = 50_000_000
    """By default, twice those of the largest result."""


TYPED = Limit("a scenario, a study, options or a solver", 5)
"""People write these, and ours have under 0.02 MB."""
JSON = Limit("JSON", 600)
"""A result with the most stages that a schedule may have takes about 500 MB."""
SOLUTION = Limit("a solution", 250, 10_000_000)
"""The largest NLP has about 4 million variables and multipliers, at 25 bytes each."""
NLP = Limit("an exported NLP", 2000, 400_000_000)
"""That of the largest instance takes 640 MB."""
SAMPLES = Limit("samples", 200, 2_000_000)
"""A million samples give a chance to 0.1%, which is finer than the interpolation."""
CATALOGUE = Limit("a catalogue", 500, 5_000_000)
"""It is held in memory. Under 2 million asteroids are known."""
ORBITS = Limit("one-line orbits", 1000, 5_000_000)
"""Three times MPCORB.DAT."""

_DEEPEST = 50
"""Our own files nest under ten deep, and Python's stack takes a few hundred."""
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*(?:[\w-]+|"[^"\n]*"|'[^'\n]*')[ \t]*){{{_DEEPEST}}}""")
"""A dotted key of too many parts. `tomllib` needs memory in the square of their number."""

_PIECE = 1 << 17
"""So many bytes are read at a time, so that a file is refused soon after it passes its limit."""
_HEAD = 4096
"""Bytes that tell the encoding of a file that is read by lines."""
_LONGEST_LINE = 10_000
"""A one-line orbit has 202 characters."""
_BEFORE_JSON = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"
"""The bytes of marks and of blanks, in any of the encodings."""

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
"""Among all code pages, the few accented letters of a scenario do not tell the right one."""

_FENCED = re.compile(r"(\s*)```\w* *(\n.*\n)```\s*", re.DOTALL)
"""A whole file that was copied from a page of Markdown with its fence."""


def read_text(path: Path, limit: Limit | None = None) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252, with any mark or line ends, gzipped or not.

    With no `limit`, that of `JSON` holds if the file begins with a brace, and else that of `TYPED`.
    """
    data = b"".join(read_pieces(path, limit))
    text = _plain(data.decode(_encoding(path, data), "replace")).rstrip("\x1a\0")
    del data
    if "\0" in text:
        raise InputError(f"{path}: not a text file{SPREADSHEET_ADVICE}")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text


def read_pieces(path: Path, limit: Limit | None) -> Iterator[bytes]:
    """Yield a file's bytes, unpacked, and refuse it as soon as they pass the limit."""
    size = lines = 0
    with _opened(path) as stream:
        while piece := stream.read(_PIECE):
            limit = limit or (JSON if piece.lstrip(_BEFORE_JSON).startswith(b"{") else TYPED)
            size, lines = size + len(piece), lines + piece.count(b"\n" if b"\n" in piece else b"\r")
            if size > limit.megabytes * 10**6 or lines > limit.lines:
                most = f"{limit.lines:,} lines" if lines > limit.lines else f"{limit.megabytes} MB"
                raise TooLargeError(f"{path}: past the limit of {most} for {limit.kind}")
            yield piece


def read_lines(path: Path) -> Iterator[str]:
    """Yield the lines of a file that is too large for `read_text`, with their ends; long ones in parts."""
    with (
        _opened(path) as data,
        io.TextIOWrapper(data, _encoding(path, data.peek(_HEAD)[:_HEAD]), "replace", "") as stream,
    ):
        for line in iter(partial(stream.readline, _LONGEST_LINE), ""):
            yield line if line.isascii() else _plain(line)


@contextmanager
def _opened(path: Path) -> Iterator[io.BufferedReader | gzip.GzipFile]:
    """Open a file, gzipped or not. Whatever goes wrong in reading it becomes an InputError."""
    try:
        with path.expanduser().open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek().startswith(b"\x1f\x8b") else file
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip file is damaged or cut off") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _encoding(path: Path, data: bytes) -> str:
    # UTF-8 goes first, since the library takes some of it, as a name in Chinese, for Windows-1252.
    with suppress(UnicodeDecodeError):
        if "\0" not in codecs.utf_8_decode(data)[0]:  # The data may end within a character.
            return "utf_8"
    import charset_normalizer  # noqa: PLC0415 - it would add 30 ms to every command

    match = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=1).best()
    if not match:
        raise InputError(f"{path}: not a text file, or cut off{SPREADSHEET_ADVICE}")
    return match.encoding


def _plain(text: str) -> str:
    """Drop byte-order marks, and make spaces plain."""
    return text.lstrip("\ufeff").replace("\N{NO-BREAK SPACE}", " ")


def toml_value(value: Any) -> str:
    """Return a value as one line of TOML, in which nothing is invisible."""
    import tomlkit  # noqa: PLC0415 - slow to import, and reading needs none

    def known(part: Any) -> Any:
        if isinstance(part, Mapping):
            return {key: known(each) for key, each in part.items() if each is not None}
        return list(map(known, part)) if isinstance(part, list | tuple) else part

    (line := tomlkit.array()).append("None" if value is None else known(value))
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in line.as_string()[1:-1])


def parse_toml(text: str, source: object) -> dict[str, Any]:
    """Parse TOML. An error quotes the line at fault."""
    if _DEEP_KEY.search(text):
        raise _too_deep(source)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        quote = ": " + repr(text.split("\n")[int(line[1]) - 1].strip()[:80]) if line else ""
        raise InputError(f"{source}: not valid TOML: {error}{quote}") from None
    return _shallow(document, source)


def read_json(path: Path) -> dict[str, Any]:
    """Read a file that holds a JSON object."""
    return parse_json(read_text(path), path)


def parse_json(text: str, source: object) -> dict[str, Any]:
    """Parse a JSON object."""
    try:
        document = json.loads(text)
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError as error:
        raise InputError(f"{source}: not valid JSON, so damaged or cut off: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{source}: expected a JSON object, in braces")
    return _shallow(document, source)


def _shallow(document: dict[str, Any], source: object) -> dict[str, Any]:
    level: list[Any] = [document]
    for _ in range(_DEEPEST):
        parts = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for part in parts for item in part if type(item) in (dict, list)]
    if level:
        raise _too_deep(source)
    return document


def _too_deep(source: object) -> TooLargeError:
    return TooLargeError(f"{source}: nested past the limit of {_DEEPEST} levels")
