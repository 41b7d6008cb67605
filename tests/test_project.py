"""The shape of the project: its layers, its packaging, its public names and its docs."""

import ast
import doctest
import re
import shlex
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

import gtopt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LAYERS = ["physics", "inputs", "solvers", "results", "verification", "reports", "studies", "cli"]


def imports(path, top_level_only=False):
    tree, package = ast.parse(path.read_text("utf-8")), ".".join(path.relative_to(ROOT).parts[:-1])
    for node in tree.body if top_level_only else ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def imported_by(folder, **options):
    return {name for path in (ROOT / folder).rglob("*.py") for name in imports(path, **options)}


def test_physics_imports_nothing_above_it():
    ours = {name for name in imported_by("gtopt/physics") if name.startswith("gtopt")}
    assert {name.split(".")[1] for name in ours} == {"physics"}


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_data_flows_one_way(layer):
    later = tuple(f"gtopt.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])
    assert not [
        n for n in imported_by(f"gtopt/{layer}", top_level_only=True) if n.startswith(later)
    ]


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


def test_public_names_exist_and_are_documented():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in gtopt.__all__:
        assert getattr(gtopt, name).__doc__
        assert f"`{name}" in manual
    assert doctest.testmod(gtopt) == (0, 3)


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_hold(page, cli, tmp_path, data, monkeypatch):
    """A TOML block that starts with a file name is written; Python and `$ gtopt` lines are run."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sbdb.csv").write_bytes((data / "query.csv").read_bytes())
    for block in blocks(page, "toml"):
        assert tomllib.loads(block)
        if name := re.match(r"# (\w+\.toml)", block):
            (tmp_path / name[1]).write_text(block, "utf-8")
    for line in re.findall(r"(?m)^\$ gtopt (.*)", "".join(blocks(page, "console"))):
        command, _, target = line.partition(" > ")
        printed = cli(*shlex.split(command, comments=True)).stdout
        if target:
            (tmp_path / target.split()[0]).write_text(printed, "utf-8")
    namespace = {"__name__": __name__}
    for block in blocks(page, "python"):
        exec(block, namespace)
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists(), link


def test_the_documented_plugin_is_the_tested_one():
    tested = (ROOT / "tests" / "plugin" / "demo_solvers" / "circle.py").read_text()
    assert tested in blocks(ROOT / "docs" / "plugins.md", "python")
