"""The shape of the project: its layers, its packaging and its public names."""

import ast
import doctest
import graphlib
import inspect
import re
import textwrap
import tomllib
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import gtopt

ROOT = Path(__file__).parents[1]
PUBLIC = [
    "gtopt",
    "gtopt.plot",
    "gtopt.nlp",
    "gtopt.mdp",
    "gtopt.benchmark",
    "gtopt.physics",
    "gtopt_formulations",
    "gtopt_formulations.casadi",
    "gtopt_formulations.pyomo",
]
LAYERS = [
    "astro",
    "model",
    "relaxation",
    "inputs",
    "solvers",
    "results",
    "run",
    "benchmark",
    "verification",
    "reports",
    "studies",
    "cli",
]


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return re.sub("^formulations", "gtopt_formulations", ".".join(parts)).removesuffix(".__init__")


MODULES = {
    module_name(p): p for top in ("gtopt", "formulations") for p in (ROOT / top).rglob("*.py")
}


def imports(path):
    """Yield the dotted name of all that a file imports, inside functions too."""
    package = module_name(path.with_name("__init__.py"))
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def imported_by(folder):
    return {name for path in (ROOT / folder).rglob("*.py") for name in imports(path)}


def test_no_import_cycle():
    def home(name):
        return name if name in MODULES else name.rpartition(".")[0]

    # The package's own front page only names its parts, and imports them when they are asked for.
    graph = {
        name: set(map(home, imports(path))) & MODULES.keys() - {name}
        for name, path in MODULES.items()
    }
    order = list(graphlib.TopologicalSorter(graph | {"gtopt": set()}).static_order())
    assert order.index("gtopt.model.arc") < order.index("gtopt.results.result")


def test_the_plugins_use_only_public_names():
    used = {name for name in imported_by("formulations") if name.startswith("gtopt.")}
    for path in (ROOT / "formulations").rglob("*.py"):
        nodes = [
            n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, ast.Attribute)
        ]
        used |= {f"gtopt.{n.attr}" for n in nodes if getattr(n.value, "id", "") == "gtopt"}
    assert {"gtopt.nlp.Nlp", "gtopt.InputError"} <= used
    assert used <= {
        f"{module}.{name}" for module in PUBLIC for name in import_module(module).__all__
    }


def test_physics_imports_nothing_above_it():
    physics = LAYERS[:3]
    ours = {n for layer in physics for n in imported_by(f"gtopt/{layer}") if n.startswith("gtopt")}
    assert {name.split(".")[1] for name in ours} == {
        *physics,
        "algebra",
        "constants",
        "display",
        "errors",
        "numerics",
        "progress",
        "stopwatch",
    }


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_data_flows_one_way(layer):
    later = tuple(f"gtopt.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])
    assert not [n for n in imported_by(f"gtopt/{layer}") if n.startswith(later)]


def test_the_core_imports_no_plugin():
    packages = {name.split(".")[0] for name in imported_by("gtopt")}
    assert "numpy" in packages
    assert not packages & {"gtopt_formulations", "formulations", "casadi", "pyomo", "cyipopt"}


def test_the_plugins_do_not_use_their_folders_name():
    for path in (ROOT / "formulations").rglob("*.py"):
        assert not re.search(r"(?m)^\s*(from|import) formulations", path.read_text("utf-8")), path


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [
        p
        for top in ("gtopt", "formulations")
        for p in (ROOT / top).rglob("*")
        if p.suffix in (".py", ".toml")
    ]
    found = {".".join(path.relative_to(ROOT).parts[:-1]) for path in files}
    assert {re.sub("^formulations", "gtopt_formulations", name) for name in found} == set(listed)


def test_public_names_have_docstrings():
    for module in map(import_module, PUBLIC):
        for name in module.__all__:
            public = getattr(module, name)
            if inspect.isclass(public):  # Not `__doc__`, which a dataclass makes up for itself.
                source = textwrap.dedent(inspect.getsource(public))
                assert ast.get_docstring(ast.parse(source).body[0]), name
            elif callable(public):
                assert public.__doc__, name
    assert doctest.testmod(gtopt) == (0, 3)
