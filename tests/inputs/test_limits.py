"""A file past its limit is refused in one line."""

import gzip
import json

import pytest

import gtopt
from gtopt import benchmark
from gtopt.benchmark.sol import read_sol
from gtopt.inputs import text
from gtopt.inputs.catalogues import read_catalogue
from gtopt.inputs.samples import read_samples


def packed(path, head, piece, times):
    """Write a small gzip file that unpacks to a large one."""
    path.write_bytes(gzip.compress(head) + gzip.compress(piece * 10**6) * times)
    return path


@pytest.mark.parametrize(
    ("read", "head", "piece", "words"),
    [
        (gtopt.load_scenario, b"", b"#", "5 MB for a scenario"),
        (lambda path: gtopt.run_study(path, path.parent / "out"), b"", b"#", "5 MB for a scenario"),
        (gtopt.load_result, b" {", b"\n", "50,000,000 lines for JSON"),
        (read_samples, b"diameter_m,density_kg_m3\n", b"130,2500\n", "2,000,000 lines for samples"),
        (read_samples, b"", b"130,2500\r", "2,000,000 lines for samples"),
        (read_catalogue, b"", b"\n", "5,000,000 lines for a catalogue"),
        (lambda path: read_sol(path, ["x"], 1), b"", b"0\n", "10,000,000 lines for a solution"),
        pytest.param(read_catalogue, b"", b"x", "500 MB for a catalogue", marks=pytest.mark.slow),
    ],
)
def test_a_large_file_is_refused(tmp_path, read, head, piece, words):
    with pytest.raises(gtopt.InputError, match=f"big.gz: past the limit of {words}"):
        read(packed(tmp_path / "big.gz", head, piece, 600))


def test_one_line_orbits_have_a_limit(tmp_path, data):
    orbits = (data / "one-line.txt").read_bytes()
    with pytest.raises(gtopt.InputError, match="5,000,000 lines for one-line orbits"):
        read_catalogue(packed(tmp_path / "big.gz", orbits, b"\n", 6))


def test_an_exported_nlp_past_its_limit_is_not_called_damaged(tmp_path, monkeypatch):
    benchmark.export("keyhole", tmp_path)
    (tmp_path / "problem.sol").write_text("chi[0] 1\n")
    monkeypatch.setattr(benchmark.reading, "NLP", text.NLP._replace(lines=100))
    with pytest.raises(gtopt.InputError, match="nl: past the limit of 100 lines"):
        benchmark.score(tmp_path)


def test_a_result_may_be_larger_than_a_typed_file(tmp_path, vk184):
    head = json.dumps({"format": 1, "scenario": vk184.to_dict()}).encode()
    loaded = gtopt.load_scenario(packed(tmp_path / "result.gz", head, b" ", 6))
    assert loaded.to_dict() == vk184.to_dict()


@pytest.mark.parametrize("depth", [60, 2000, 200_000])
@pytest.mark.parametrize(
    "parts",
    [
        ("a = ", "[", "", "]", ""),
        ("a = ", "{a = ", "1", "}", ""),
        ("", "a.", "a = 1", "", ""),
        ("[", '"a" . ', "a]", "", ""),
        ('{"format": 1, "a": ', "[", "", "]", "}"),
        ("", '{"a": ', "1", "}", ""),
    ],
)
def test_deep_nesting_is_refused(tmp_path, parts, depth):
    head, opening, middle, closing, tail = parts
    (path := tmp_path / "deep.toml").write_text(
        head + opening * depth + middle + closing * depth + tail
    )
    with pytest.raises(gtopt.InputError, match="nested past the limit of 50 levels"):
        gtopt.load_scenario(path)


def test_a_deep_override_is_refused():
    with pytest.raises(gtopt.InputError, match="lead_time_yr"):
        gtopt.load_scenario("vk184", ["mission.lead_time_yr=" + "[" * 2000 + "]" * 2000])


def test_a_throttle_table_has_a_limit():
    with pytest.raises(gtopt.InputError, match="throttle: 1,001 rows are past the limit"):
        gtopt.load_scenario("vk184", {"spacecraft.throttle": [[7.33, 0.235, 4155]] * 1001})


def test_the_manual_has_each_limit(root):
    page = (root / "docs" / "limits.md").read_text("utf-8")
    for limit in vars(text).values():
        if isinstance(limit, text.Limit) and limit is not text.TYPED:
            assert f"{limit.megabytes} MB and {limit.lines:,} lines" in page
