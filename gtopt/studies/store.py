"""A study's folder: `runs/KEY.json` for each run, and `study.json`, which lists the current ones.

The folder belongs to one study, and to one run of it at a time.
"""

import hashlib
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError
from ..files import plain, to_json, write_atomically
from ..inputs.text import parse_json, read_json
from ..inputs.validation import FORMAT, check_format, validate
from ..results.reading import load_result, read_document
from ..results.result import Result
from .rows import Row, scalars
from .spec import StudySpec

_ABANDONED_S = 600
"""No write takes this long, so a scratch file of that age was left by a process that died."""


@dataclass(frozen=True)
class Listed:
    """A run in the manifest."""

    key: str
    labels: dict[str, Any]
    best_known_mass_kg: float | None = None
    """If it is a run on an instance of the suite."""


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """`study.json`."""

    format: int = FORMAT
    study: dict[str, Any]
    """The study file's tables."""
    software: dict[str, str]
    runs: list[Listed]
    source: list[str] = field(default_factory=list)
    """The path from the folder to the study's file, if it has one."""
    place: str = ""
    """A digest of that file's whole path. Most moves spare this or `source`."""


@dataclass(frozen=True)
class Store:
    """Reads and writes one folder. A stored run is an ordinary result file."""

    folder: Path
    file: Path | None = None
    """The study's own."""

    def portable(self, data: Any) -> Any:
        """Return JSON data with no absolute path in any text, as paths tell of a user and a machine.

        The study file's folder becomes `.`, and any other a digest, so that two paths stay different.
        """
        if isinstance(data, dict):
            return {self.portable(key): self.portable(value) for key, value in data.items()}
        if isinstance(data, list):
            return list(map(self.portable, data))
        if not isinstance(data, str):
            return data
        return self._folders.sub(lambda m: "./" if m["own"] else f"folder-{_hash(m[0])}/", data)

    @cached_property
    def _folders(self) -> re.Pattern[str]:
        """Match the folders of an absolute path, where that begins a word or a value."""
        home = self.file.parent if self.file else Path()
        own = "|".join(re.escape(f"{path}{os.sep}") for path in (home.absolute(), home.resolve()))
        other = r"""(/|[A-Za-z]:[/\\]+)([^\s/\\"']+[/\\]+)+"""
        return re.compile(rf"""(?<![^\s"'“‘`=(\[,@])((?P<own>{own})|{other})""")

    def listing(self, study: Any, software: dict[str, str], runs: list[Listed]) -> Manifest:
        """Return the manifest of a study that is to run in this folder."""
        source, place = [], ""
        if self.file:
            file, folder = self.file.resolve(), self.folder.resolve()
            place = _hash(str(file))
            if file.parts[:2] == folder.parts[:2]:  # A way through the root would spell it all out.
                source = [Path(os.path.relpath(file, folder)).as_posix()]
        return Manifest(
            study=self.portable(study),
            software=self.portable(software),
            runs=[replace(run, labels=self.portable(run.labels)) for run in runs],
            source=source,
            place=place,
        )

    def begin(self, manifest: Manifest) -> None:
        """Record what is to be run, and clear away what a killed writer left.

        A list that this one does not contain goes to `earlier/`, so no run loses its labels.
        """
        path, stored = self.folder / "study.json", self.previous()
        keys = {run.key for run in manifest.runs}
        if path.is_file() and not (stored and all(run.key in keys for run in stored.runs)):
            old = path.read_bytes()
            name = hashlib.sha256(old).hexdigest()[:8]
            write_atomically(self.folder / "earlier" / f"{name}.json", old)
        write_atomically(path, to_json(plain(manifest)))
        for scratch in self.folder.glob("runs/.*.tmp"):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_S:
                scratch.unlink(missing_ok=True)

    def manifest(self) -> Manifest:
        """Read what was last to be run."""
        path = self.folder / "study.json"
        document = read_json(path)
        check_format(document)
        return validate(Manifest, document)

    def previous(self) -> Manifest | None:
        """Return what was last to be run, or None if the list is absent or damaged."""
        path, document = self.folder / "study.json", {}
        with suppress(InputError):
            document = read_json(path)
        check_format(document)  # A newer gtopt's list is not damaged, and must stay.
        try:
            return validate(Manifest, document)
        except InputError:
            return None

    def put(self, key: str, text: str) -> Row:
        """Store a run whole, and return its scalars."""
        document = self.portable(parse_json(text, key))
        write_atomically(self._path(key), to_json(document, indent=None))
        return scalars(document)

    def row(self, key: str) -> Row | None:
        """Return a stored run's scalars, or None if it is absent or damaged."""
        try:
            return dict(self.portable(scalars(self.document(key))))
        except (InputError, KeyError, TypeError):
            return None

    def document(self, key: str) -> Mapping[str, Any]:
        """Return a stored run's JSON document."""
        return read_document(self._path(key))

    def result(self, key: str) -> Result:
        """Return a stored run that has a schedule."""
        return load_result(self._path(key))

    def _path(self, key: str) -> Path:
        return self.folder / "runs" / f"{key}.json"


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]


def check_owner(store: Store, stored: Manifest, wanted: Manifest) -> None:
    """Refuse to let `wanted` write over the outputs of another study."""
    if not _same_study(store, stored, wanted):
        folder, source = store.folder, stored.source
        name = os.path.normpath(folder / source[0]) if source else repr(_title(stored))
        raise InputError(
            f"{folder} holds another study ({name}); choose another --out, or delete "
            f"{folder / 'study.json'} to let this one replace its outputs"
        )


def _same_study(store: Store, stored: Manifest, wanted: Manifest) -> bool:
    """Know a study by its file or, where there is none to go by, by its title.

    Its content cannot tell, since an edit may change any of it.
    """
    titled_alike = _title(stored) == _title(wanted)
    rest_alike = stored.study | {"title": ""} == wanted.study | {"title": ""}
    if not (store.file and (stored.source or stored.place)):
        return titled_alike or rest_alike
    if stored.place == wanted.place:
        return True
    file, places = store.file, [store.folder / address for address in stored.source]
    if present := [place for place in places if os.path.isfile(place)]:  # noqa: PTH113 - never raises
        copied = stored.study == wanted.study and stored.runs == wanted.runs
        return copied or any(map(file.samefile, present))
    # The stored study's file has been moved or renamed.
    named_alike = any(file.name == place.name for place in places)
    return named_alike or rest_alike or (titled_alike and "title" in stored.study)


def _title(manifest: Manifest) -> object:
    return manifest.study.get("title", StudySpec.title)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder, or refuse. The system frees the lock however this process ends."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"a study is running in {folder}; wait for it, or choose another --out"
        ) from None
    with lock:
        yield
