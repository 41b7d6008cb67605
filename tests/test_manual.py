"""The manual is complete, renders on GitHub, and shows what its examples really print and draw.

With GTOPT_REDRAW set, the slow tests replace the printed blocks and the figures with the real ones.
"""

import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from gtopt.model.manoeuvres import passes_of, rows

ROOT = Path(__file__).parents[1]
FIGURES = ROOT / "docs" / "figures"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
REDRAW = bool(os.environ.get("GTOPT_REDRAW"))

FENCE = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")
COMMAND = re.compile(r"(?m)(?:^\$ |&& \.venv/bin/)gtopt (.*)")
VARIES = re.compile(
    r"(?m)(?: +\d+\.\d\d)+$|(?<=iterations,) [\d.]+ s.*$|(?<=from that of) \w+|(?<=schedule, in)\s+[\d.]+"
)
"""The times of a comparison and of a result, and which of several equal NLPs rounding made the lightest."""
NUMBER = re.compile(r"((?:(?<!\S)-)?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)")

STUDY_FIGURES = {
    "tolerance": "missions/tolerance",
    "cpu-time": "missions/cpu-time",
    "speed": "paper/speed",
    "lead-time": "paper/lead-time",
    "time-nodes": "convergence/time-nodes",
    "engines": "engines/engines",
    "engine-budget": "engines/budget",
}
"""Each figure of comparisons.md, and the study and name under which it is drawn."""

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return [body for kind, body in FENCE.findall(page.read_text("utf-8")) if kind == language]


def images(page):
    return re.findall(r'<img src="([^"]+)"', page.read_text("utf-8"))


def first_column(page, heading):
    """Return the names in code type that begin the rows of the tables under a heading."""
    section = (ROOT / "docs" / page).read_text("utf-8").split(f"# {heading}\n")[1].split("\n#")[0]
    return re.findall(r"`(.+?)`", "".join(re.findall(r"(?m)^\|[^|]*", section)))


def test_the_manual_lists_the_modules_the_layers_and_the_rows(vk184):
    project = runpy.run_path(str(ROOT / "tests" / "test_project.py"))
    assert first_column("api.md", "API reference") == project["PUBLIC"]
    folders = first_column("python.md", "The code")
    assert [name for name in folders if "/" in name] == [
        f"gtopt/{layer}" for layer in project["LAYERS"]
    ]
    site = vk184.problem.site
    names = {row.name for row in rows(site, passes_of(site, np.array([70, 0.004, 6.6, 600])), 1.0)}
    assert names <= {*first_column("model.md", "A pass"), *first_column("model.md", "Finite burns")}


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    for page in PAGES[1:]:
        assert f"]({page.relative_to(ROOT).as_posix()}) |" in readme


def test_the_manual_names_every_public_name():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    for module in map(import_module, first_column("api.md", "API reference")):
        assert not [name for name in module.__all__ if f"`{name}" not in manual]


@pytest.mark.parametrize("name", ["circle", "slsqp"])
def test_the_documented_plugins_are_the_tested_ones(name):
    tested = (ROOT / "tests" / "plugin" / "demo_solvers" / f"{name}.py").read_text()
    assert tested in blocks(ROOT / "docs" / "plugins.md", "python")


@every_page
def test_links_hold(page):
    links = images(page) + re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert not [link for link in links if not (page.parent / link).exists()]


def test_each_figure_is_on_one_page():
    shown = [page.parent / image for page in PAGES[1:] for image in images(page)]
    assert sorted(shown) == sorted(FIGURES.iterdir())
    assert {Path(image).stem for image in images(ROOT / "docs" / "comparisons.md")} == {
        *STUDY_FIGURES
    }


def math_faults(text):
    """Return the mathematics that GitHub or the site would show wrongly, as (rule, text) pairs."""
    displayed = [body for kind, body in FENCE.findall(text) if kind == "math"]
    prose = re.sub(r"`` .*? ``|<img .*?>", "", FENCE.sub("", text))
    inline = r"\$`([^`\n]+)`\$"
    formulas = displayed + re.findall(inline, prose)
    prose = re.sub(r"`[^`\n]+`", "code", re.sub(inline, "∎", prose))  # ∎ stands for a formula.
    in_prose = {
        "not in dollars and backticks on one line": r".*\$.*",
        "an indented fence": r"(?m)^[ >]+```math",
        "touches its neighbour": r"[^\s(]∎|∎\w",
        "in a heading or a link": r"(?m)^#.*∎|\[[^]]*∎[^]]*\]\(",
        "in emphasis": r"(?<![\w*])\*+\w[^*\n]*∎[^*\n]*\*(?!\w)",
        "not typeset": r"\S*[Α-ω₀-₉⁰⁴-⁹⁻√∂∇≤≥]\S*|\b[a-zA-Z]_\w+|\b\d+(?:\.\d+)?e-?\d+",
    }
    in_formula = {
        "taken for HTML or a table's edge": r"[<>|]",
        "a macro that GitHub refuses": r"\\(?:operatorname|newcommand|def|label|ref)\b",
        "a blank line, which splits the formula in the site": r"\n\s*\n",
        "not TeX": r"[^\x00-\x7f]",
    }
    faults = [(rule, hit) for rule, bad in in_prose.items() for hit in re.findall(bad, prose)]
    faults += [(rule, f) for rule, bad in in_formula.items() for f in formulas if re.search(bad, f)]
    return faults + [("unbalanced braces", f) for f in formulas if f.count("{") != f.count("}")]


@every_page
def test_the_mathematics_avoids_the_known_pitfalls(page):
    assert math_faults(page.read_text("utf-8")) == []


@pytest.mark.parametrize(
    "text",
    [
        "the mass $m_1$",
        "a sum $`a +\nb`$",
        "- a list\n  ```math\n  x\n  ```",
        "degree-$`d`$",
        "the $`n`$th",
        "## The mass $`m`$",
        "[the mass $`m`$](model.md)",
        "*the mass $`m`$ here*",
        "the mass m_a",
        "the angle ψ",
        "within 1e-7",
        "| $`|p|`$ |",
        "```math\na<b\n```",
        "```math\na\n\nb\n```",
        r"$`\operatorname{kick}`$",
        "$`α`$",
        "$`m_{a`$",
    ],
)
def test_each_pitfall_is_noticed(text):
    assert math_faults(text)


def same_number(shown, real):
    """Allow any two residuals, and one unit in the last place of a number that was rounded."""
    a, b = (float(number.replace(",", "")) for number in (shown, real))
    if "e" in shown + real:
        return a == b or max(abs(a), abs(b)) < 1e-6
    rounded = "." in shown or "," in shown
    return abs(a - b) <= rounded * 1.5 * 10.0 ** -len(shown.partition(".")[2])


def same_output(shown, real):
    """Compare words and numbers, whatever the times and the white space."""
    a, b = (NUMBER.split(" ".join(VARIES.sub("", text).split())) for text in (shown, real))
    return a[::2] == b[::2] and all(map(same_number, a[1::2], b[1::2]))


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("  0.34", " 12.50", True),
        ("0.12 s", "3.00 s", True),
        ("-6e-12", "3e-10", True),
        ("-6e-12", "0", True),
        ("1192.9", "1193.0", True),
        ("1192.9", "1193.1", False),
        ("0.001%", "0.003%", False),
        ("-6e-12", "-6e-03", False),
        (" 10 ", " 11 ", False),
        ("of casadi", "of pyomo", True),
        ("optimal", "feasible", False),
        ("effort", "a new line\neffort", False),
    ],
)
def test_only_times_and_noise_may_differ(old, new, same):
    shown = "casadi  optimal  1192.9  0.001%  -6e-12  10  0.34\neffort  9 iterations, 0.12 s\n"
    shown += "differs from that of casadi\n"
    assert old in shown
    assert same_output(shown, shown.replace(old, new)) == same


def run_examples(text, command):
    """Run a page's examples in order. Yield each `text` block, and what the last example printed."""
    namespace, printed = {"__name__": __name__}, ""
    for fence in FENCE.finditer(text):
        language, body = fence.groups()
        if name := re.match(r"# (\w+\.(toml|py))", body):
            Path(name[1]).write_text(body, "utf-8")
        for line in COMMAND.findall(body):
            arguments, _, target = line.partition(" > ")
            printed = command(*shlex.split(arguments, comments=True))
            if target:
                Path(target.split()[0]).write_text(printed, "utf-8")
        if language == "toml":
            assert tomllib.loads(body)
        elif language == "python":
            with redirect_stdout(io.StringIO()) as output:
                exec(body, namespace)
            printed = output.getvalue()
        elif language == "text":
            yield fence, printed


@pytest.mark.slow
@every_page
def test_examples_print_and_draw_what_is_shown(
    page, command, need, data, tmp_path, monkeypatch, request
):
    if not REDRAW:
        request.getfixturevalue("unrendered")
    if any("cyipopt" in block for block in blocks(page, "text")):
        need("cyipopt")
    monkeypatch.syspath_prepend(tmp_path)
    shutil.copy(data / "query.csv", "sbdb.csv")
    text = page.read_text("utf-8")
    for fence, printed in reversed(list(run_examples(text, command))):
        assert printed, f"no example prints this:\n{fence[2]}"
        if REDRAW:
            text = text[: fence.start(2)] + printed + text[fence.end(2) :]
            page.write_text(text, "utf-8")
        else:
            assert same_output(fence[2], printed), f"shown:\n{fence[2]}\nprinted:\n{printed}"
    if page.stem.startswith(("tutorial", "verification", "learning")):
        for image in images(page):
            (drawn,) = tmp_path.rglob(Path(image).name)
            if REDRAW:
                shutil.copy(drawn, FIGURES)


@pytest.mark.slow
def test_the_geometry_is_drawn(tmp_path):
    script, drawn = tmp_path / "geometry.py", tmp_path / "figures" / "geometry.png"
    drawn.parent.mkdir()
    shutil.copy(ROOT / "docs" / script.name, script)
    subprocess.run([sys.executable, script], check=True)
    assert drawn.exists()
    if REDRAW:
        shutil.copy(drawn, FIGURES)


@pytest.mark.slow
@pytest.mark.skipif(not REDRAW, reason="the full studies run only with GTOPT_REDRAW")
def test_the_studies_draw_their_figures(tmp_path):
    script = ROOT / "comparisons" / "run_all.py"
    subprocess.run([sys.executable, script, "--out", tmp_path], check=True)
    for shown, source in STUDY_FIGURES.items():
        study, name = source.split("/")
        drawn = tmp_path / study / "figures" / f"{name}.png"
        assert drawn.exists()
        shutil.copy(drawn, FIGURES / f"{shown}.png")
