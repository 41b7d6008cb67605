"""The software that a run depends on: versions, and digests of the code that may be edited.

`importlib.metadata` lists no files of an editable install, nor of a module on PYTHONPATH. Those are the ones
that an author edits, so a plugin's imports are followed to find them.
"""

import ast
import hashlib
import os
import platform
import sys
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import metadata, util
from importlib.machinery import ModuleSpec
from pathlib import Path

from .. import __version__
from ..solvers import registry
from ..solvers.solver_file import SolverFile

_DISTRIBUTIONS = (
    "numpy",
    "scipy",
    "numba",
    "casadi",
    "pyomo",
    "pyerfa",
    "cyipopt",
    "cyipopt-wheels",
)


_OURS = {"gtopt", "gtopt_formulations"}
_CORE = Path(__file__).parents[1]
_PRESENTATION = ("cli", "display.py", "plot.py", "reports", "studies")
"""These only show results, apart from a study's `job.py`. All our other code may change one."""
_CODE = (".py", ".so", ".pyd", ".dll", ".dylib")


def software(*solvers: str | SolverFile) -> dict[str, str]:
    """Return the versions that a run depends on, with digests of our code and each plugin's.

    The files are read afresh, as they may have been edited. No plugin is imported: it may crash.
    """
    versions = {"python": platform.python_version(), "gtopt": f"{__version__}+{_source_digest()}"}
    for name in _DISTRIBUTIONS:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    for solver in solvers:
        if isinstance(solver, SolverFile):
            for top in sorted(set(_imports(solver.source)) - _OURS - sys.stdlib_module_names):
                if not _is_library(top):
                    versions[f"code of {top}"] = _digest(_plugin_files(top, None))
        elif entry := registry.installed().get(solver):
            versions[f"solver {solver}"] = registry.package(solver)
            if (top := entry.module.partition(".")[0]) not in _OURS:
                versions[f"code of {top}"] = _digest(_plugin_files(top, entry.dist))
    return versions


def _source_digest() -> str:
    """Digest the code that computes results. Editing a figure's look does not outdate a run."""
    files = _folder_files("gtopt", _CORE)
    files = {name: path for name, path in files.items() if name.split("/")[1] not in _PRESENTATION}
    return _digest(files | _module_files("gtopt_formulations") | {"job": _CORE / "studies/job.py"})


def _plugin_files(top: str, distribution: metadata.Distribution | None) -> dict[str, Path]:
    """Return a plugin's package or module, and those of its author's that it imports, in turn.

    These are the ones in its own distribution, and the ones not installed into site-packages.
    """
    shipped = (distribution.files if distribution else None) or ()
    own = {top, *(path.parts[0].partition(".")[0] for path in shipped)}
    files: dict[str, Path] = {}
    waiting, seen = {top}, _OURS | set(sys.stdlib_module_names - own)
    while waiting:
        seen.add(name := waiting.pop())
        if name in own or not _is_library(name):
            found = _module_files(name)
            files |= found
            sources = (path.read_bytes() for path in found.values() if path.suffix == ".py")
            waiting |= {other for source in sources for other in _imports(source)} - seen
    return files


def _spec(name: str) -> ModuleSpec | None:
    try:
        return util.find_spec(name)
    except ValueError:  # It is __main__, or was made in memory.
        return None


def _is_library(name: str) -> bool:
    spec = _spec(name)
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    return all({"site-packages", "dist-packages"} & set(Path(place).parts) for place in places)


def _module_files(name: str) -> dict[str, Path]:
    """Return a top-level module's code, by names that do not depend on where it is installed."""
    spec = _spec(name)
    if spec and (folders := spec.submodule_search_locations):
        return dict(ChainMap(*(_folder_files(name, Path(folder)) for folder in folders)))
    return {name: Path(spec.origin)} if spec and spec.origin and Path(spec.origin).is_file() else {}


def _folder_files(name: str, folder: Path) -> dict[str, Path]:
    files = {
        path.relative_to(folder).as_posix(): path
        for path in folder.rglob("*")
        if path.suffix in _CODE and path.is_file()
    }
    # Editors keep their copies under hidden names.
    return {f"{name}/{key}": path for key, path in files.items() if "/." not in f"/{key}"}


def _imports(source: str | bytes) -> Iterator[str]:
    """Yield the top-level modules that a file names in its absolute imports."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # The run that imports it will say so.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _digest(files: Mapping[str, Path]) -> str:
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        digest.update(os.fsencode(name) + b"\0" + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]
