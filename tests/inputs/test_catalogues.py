import csv
import io
import json
import math
import re
import tomllib
from dataclasses import astuple
from datetime import datetime

import pytest

import gtopt
from gtopt.inputs.catalogues import read_body, read_catalogue


def new(*arguments, **options):
    return gtopt.load_scenario(tomllib.loads(gtopt.new_scenario(*arguments, **options)))


def sphere(diameter, density):
    return math.pi / 6 * diameter**3 * density


def test_mass_from_gm_then_diameter_then_magnitude(data):
    table = data / "query.csv"
    assert new(table, "Pondus").asteroid.mass_kg == pytest.approx(5 / 6.6743e-11, rel=1e-4)
    assert new(data / "reply.json").asteroid.mass_kg == pytest.approx(sphere(130, 2000), rel=1e-4)
    # H = 22 at an albedo of 0.14 is the familiar 140 m.
    assert new(table, "2090 BB2").asteroid.radius_m == pytest.approx(70.7, abs=0.1)
    dark = new(table, "2090 BB2", albedo=0.035, density_kg_m3=1300).asteroid
    assert dark.mass_kg == pytest.approx(sphere(282.8, 1300), rel=1e-3)


def test_an_elongated_body_keeps_its_mass_and_gains_a_keep_out_radius(data):
    body = new(data / "query.csv", "9001").asteroid
    assert (body.radius_m, body.mass_kg) == (250, pytest.approx(sphere(300, 2600), rel=1e-4))


def test_assumed_values_are_marked_and_measured_ones_are_not(data):
    def assumed(*source):
        return set(re.findall(r"(?m)^(\w+) = .*# assumed", gtopt.new_scenario(*source)))

    assert {"mass_kg", "radius_m", "date", "isp_s", "dry_mass_kg"} <= assumed(data / "orbit.ke1")
    assert not {"mass_kg", "radius_m", "date"} & assumed(data / "reply.json")


def test_the_choice_of_encounter(data):
    reply = data / "reply.json"
    assert new(reply, None, "3 June 2048").encounter.date == datetime(2048, 6, 3)
    assert new(reply).encounter.date == datetime(2148, 6, 2, 18, 30)
    assert "hypothetical" in gtopt.new_scenario(data / "orbit.ke1")
    assert new(data / "orbit.ke1").approach.distance < 0.002 * 1.5e11


def test_thermal_inertia_is_not_the_inclination(data):
    assert read_body(data / "reply.json", None).inclination == 1.2225


@pytest.mark.parametrize("name", ["9001", "prüfstein", "2090aa1", "9001 Prüfstein", "90000001"])
def test_names_of_an_object(data, name):
    assert read_body(data / "query.csv", name).name == "9001 Prüfstein (2090 AA1)"


def test_other_forms_of_oef(data, tmp_path):
    text, expected = (data / "orbit.ke1").read_text(), read_body(data / "orbit.ke1", None)
    e, tangent = 0.57003, math.tan(math.radians(1.2225 / 2))
    node, longitude = math.radians(253.96), math.radians(253.96 + 73.159)
    hkpq = (
        e * math.sin(longitude),
        e * math.cos(longitude),
        tangent * math.sin(node),
        tangent * math.cos(node),
    )
    forms = [
        re.sub("KEP.*", "EQU 1.7263 {} {} {} {} 10".format(*hkpq), text),
        re.sub("KEP.*", f"COM {1.7263 * (1 - e)} 5.7003D-01 1.2225 253.96 73.159 6e4", text),
        "format='OEF2.0'\nrectype='1L'\nelem='KEP'\nEND_OF_HEADER\n"
        "'2090AA1' 61000 1.7263 0.57003 1.2225 253.96 73.159 10 22.0 0.15 0\n",
    ]
    for form in forms:
        (tmp_path / "orbit").write_text(form)
        assert astuple(read_body(tmp_path / "orbit", None))[:7] == pytest.approx(
            astuple(expected)[:7]
        )


def rewritten(text, delimiter=",", cell=str, header=str):
    first, *rows = csv.reader(io.StringIO(text))
    writer = csv.writer(out := io.StringIO(), delimiter=delimiter)
    writer.writerows([map(header, first), *(map(cell, row) for row in rows)])
    return out.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: rewritten(text, ";", lambda cell: cell.replace(".", ",")),
        lambda text: rewritten(
            text, "\t", header=lambda name: f" {name.upper().replace('_', ' ')} "
        ),
        lambda text: "sep=,\nMy asteroids, 2090\n\n" + text.replace("\n", "\n,,,\n\n"),
        lambda text: re.sub(r"(?m),+$", "", text),
    ],
)
def test_exports_as_people_save_them(data, tmp_path, save, encoding):
    clean = data / "query.csv"
    (tmp_path / "q.txt").write_bytes(save(clean.read_text("utf-8")).encode(encoding))
    for name in ("9001", "2090 BB2", "9003"):
        assert read_body(tmp_path / "q.txt", name) == read_body(clean, name)


@pytest.mark.parametrize(
    ("file", "edit", "name", "message"),
    [
        ("query.csv", str, None, "5 objects.*--object"),
        ("query.csv", str, "Pondsu", "did you mean Pondus"),
        ("query.csv", str, "Aperta", "line 5: .*open orbit"),
        ("query.csv", str, "Longe", "no nearer to Earth than 1"),
        ("query.csv", lambda t: t.replace('"om"', '"x"'), "9001", "missing column om"),
        (
            "query.csv",
            lambda t: t.replace("0.57003", "n.a."),
            "9001",
            "line 2: e should be a number",
        ),
        ("query.csv", lambda t: t.replace("0.30", "0,30"), "9001", "line 2: 13 columns"),
        ("query.csv", lambda t: t[:-9], "9001", "line 6 .* cut off"),
        ("query.csv", lambda t: t.replace("22.0", ""), "2090 BB2", "no GM, diameter or H"),
        ("query.csv", lambda t: "Dear colleague,\nsee attached", None, "not an SBDB"),
        ("reply.json", lambda t: t[:200], None, "cut off"),
        ("reply.json", str, "Bennu", "no object Bennu"),
        ("reply.json", lambda t: t.replace('"orbit"', '"x"'), None, "has no 'orbit'"),
        ("reply.json", lambda t: '{"message": "object was not found"}', None, "not found"),
        (
            "reply.json",
            lambda t: '{"list": [{"pdes": "1"}, {"pdes": "2"}]}',
            None,
            "several matches",
        ),
        ("orbit.ke1", lambda t: t[: t.index("73.159") + 3], None, "5 of 6 numbers"),
        ("orbit.ke1", lambda t: t[: t.index("22.000") + 1], None, "cut off"),
        ("orbit.ke1", lambda t: t.replace("ECLM", "EQUM"), None, "needs ecliptic"),
    ],
)
def test_the_cause_is_named(data, tmp_path, file, edit, name, message):
    (tmp_path / file).write_text(edit((data / file).read_text("utf-8")), "utf-8")
    with pytest.raises(gtopt.InputError, match=message):
        gtopt.new_scenario(tmp_path / file, name)


def test_a_name_cannot_break_out_of_the_toml(data, tmp_path):
    reply = json.loads((data / "reply.json").read_text())
    reply["object"]["fullname"] = 'a"\n[model] \\ #'
    (tmp_path / "r.json").write_text(json.dumps(reply))
    assert new(tmp_path / "r.json").asteroid.name == 'a" [model] \\ #'


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("sbdb_apophis_ca_2017.json", None),
        ("sbdb_bennu_phys.json", None),
        ("sbdb_2024YR4_phys.json", None),
        ("neocc_2024YR4.ke1", None),
        ("sbdb_query_pha_2025.csv", "Toutatis"),
    ],
)
def test_real_files_solve(real_data, file, name):
    result = gtopt.solve(new(real_data / file, name))
    assert result.status == "optimal"
    assert result.gap < 2e-3


def test_every_row_of_the_real_export_is_read(real_data):
    entries = read_catalogue(real_data / "sbdb_query_pha_2025.csv")
    assert len({entry.body().name for entry in entries}) == 2463
