import gtopt
from gtopt import progress


def test_every_long_part_of_a_solve_reports_a_rising_count(tmp_path, unrendered):
    heard = {}
    changes = {"spacecraft.max_burns": 40_001, "spacecraft.min_altitude_m": 0.125}
    with progress.listening(lambda task, done, _: heard.setdefault(task, []).append(done)):
        result = gtopt.solve(gtopt.load_scenario("budget-arcs", changes))
        gtopt.save(result, tmp_path)
    stages = result.provenance["details"]["stages"]
    assert heard["the efficient passes"] == [0, 1, 2, 3]
    assert heard["the lower bound: trial"][:3] == [1, 2, 3]
    assert heard[f"NLP of {stages} stages: iteration"][:3] == [1, 2, 3]
    assert heard["drawing figure"] == list(range(1, len(list(tmp_path.glob("*.pdf"))) + 1))
