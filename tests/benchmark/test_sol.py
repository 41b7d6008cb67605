"""Every form of .sol file gives the same answer, and no cut file gives another."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gtopt import InputError
from gtopt.benchmark.sol import read_sol

COLUMNS = ["a[0]", "a[1]", "b[0]"]
X, Y = [1.5, -2.25e-7, 3.125e-120], [-4.0, 0.5]
OPTIONS = {"plain": [3, 1, 1, 0], "many": [5, 1, 1, 0, 7, 7], "vbtol": [5, 1, 3, 0], "none": []}


def text(options, x=X, y=Y, code=400, constraints=2):
    counts = [constraints, len(y), 3, len(x), *[1e-8] * (options == "vbtol")]
    block = ["Options", *OPTIONS[options], *counts] * (options != "none")
    lines = ["\b\bMine 2: two", "lines", "", *block, *y, *x, f"objno 0 {code}", ""]
    return "\n".join(map(str, lines)).encode()


def binary(options, x=X, y=Y, code=400, constraints=2, order="<"):
    def packed(kind, numbers):
        return struct.pack(f"{order}{len(numbers)}{kind}", *numbers)

    def record(content, uncounted=b""):
        return packed("i", [len(content)]) + content + uncounted + packed("i", [len(content)])

    block = b"Options" + packed("i", [*OPTIONS[options], constraints, len(y), 3, len(x)])
    head = b"".join(map(record, [b"binary", b"Mine 2: two\nlines", b""]))
    head += record(block, packed("d", [1e-8] * (options == "vbtol"))) * (options != "none")
    return head + b"".join(map(record, [packed("d", y), packed("d", x), packed("i", [0, code])]))


def big_endian(*arguments):
    return binary(*arguments, order=">")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sol") / "any.sol"

    def read(content, columns=COLUMNS):
        path.write_bytes(content)
        return read_sol(path, columns, 2)

    return read


def listed(array):
    return [] if array is None else array.tolist()


def vectors(size):
    numbers = st.floats(allow_nan=False, allow_infinity=False)
    return st.just([]) | st.lists(numbers, min_size=size, max_size=size)


@pytest.mark.parametrize("form", [text, binary, big_endian])
@given(st.sampled_from(list(OPTIONS)), vectors(3), vectors(2), st.integers(0, 599), st.booleans())
def test_every_form_gives_what_was_written(read, form, options, x, y, code, zero_constraints):
    y = y if x else []
    answer = read(form(options, x, y, code, 0 if zero_constraints and not y else 2))
    assert (listed(answer.x), listed(answer.duals), answer.code) == (x, y, code)
    assert (answer.solver, answer.termination) == ("Mine 2", "two lines")
    assert not answer.ends_in_number


@pytest.mark.parametrize("form", [text, binary])
@pytest.mark.parametrize("options", OPTIONS)
def test_a_solution_of_another_size_is_refused(read, form, options):
    with pytest.raises(InputError, match="another problem"):
        read(form(options), [*COLUMNS, "b[1]"])


@pytest.mark.parametrize(
    ("form", "options"), [(text, "plain"), (text, "vbtol"), (binary, "vbtol"), (binary, "none")]
)
def test_a_file_cut_anywhere_is_refused_or_whole_or_in_doubt(read, form, options):
    content = form(options)
    for end in range(content.index(b"lines") + 14, len(content)):
        try:
            answer = read(content[:end])
        except InputError as error:
            assert "cut off" in str(error), end  # noqa: PT017 - only some cuts are refused
        else:
            assert listed(answer.x) == X or answer.ends_in_number, end


@pytest.mark.parametrize("spelt", ["3.125d-120", "3.125D-120", "0.3125-119", "+3.125E-120"])
def test_fortrans_exponents(read, spelt):
    assert listed(read(text("plain", [*X[:2], spelt])).x) == X


@pytest.mark.parametrize(
    "spelt", ["-nan(ind)", "NaN", "-1.#IND00", "1.#QNAN", "1.#INF", "Infinity"]
)
def test_duals_that_are_not_finite_are_dropped(read, spelt):
    answer = read(text("plain", X, [1.0, spelt]))
    assert (listed(answer.x), answer.duals) == (X, None)
    assert not np.isfinite(read(text("plain", [*X[:2], spelt])).x[2])


@pytest.mark.parametrize(
    ("message", "solver"),
    [
        ("bonmin: Optimal", "Bonmin"),
        ("MINOS 5.51: optimal solution found. 3 iterations: done", "MINOS 5.51"),
        ("\x1b[32mUno 2\x1b[0m: done", "Uno 2"),
        ("filterSQP: Optimal", "filterSQP"),
        ("Error: out of memory", "external"),
        ("optimal solution: found", "external"),
    ],
)
def test_the_solvers_name(read, message, solver):
    assert read(f"{message}\n\n1\n2\n3\n".encode()).solver == solver
