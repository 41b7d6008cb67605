"""Check that `score` can lay out a release's exports: python tests/release/exports.py OTHER/bin/python.

OTHER has that release installed. Round-off decides a few of these layouts, so both must run on one machine,
and no test can hold them.
"""

import json
import subprocess
import sys
import tempfile

import gtopt
from gtopt.benchmark.exporting import fingerprint
from gtopt.inputs.sampling import electric_tables, wide_tables
from gtopt.inputs.scenario import unguarded
from gtopt.solvers.nlp.layout import own_nlp

RELEASED = """
import json, sys, gtopt
from gtopt.benchmark.exporting import fingerprint
from gtopt.solvers.nlp.layout import own_nlp
for tables in json.load(sys.stdin):
    try:
        print(fingerprint(own_nlp(gtopt.load_scenario(tables), None)))
    except Exception:  # It could not have exported this one.
        print()
"""


def main(python, count=100):
    drawn = [draw(5, i) for draw in (electric_tables, wide_tables) for i in range(count)]
    with (
        tempfile.TemporaryDirectory() as empty
    ):  # Python imports from the folder that it starts in.
        given = json.dumps(drawn, default=str)
        output = subprocess.check_output(
            [python, "-c", RELEASED], input=given, text=True, cwd=empty
        )
    exported = [(t, hash_) for t, hash_ in zip(drawn, output.splitlines(), strict=True) if hash_]
    lost = 0
    for tables, hash_ in exported:
        scenario = gtopt.load_scenario(tables)
        if hash_ not in (fingerprint(own_nlp(s, None)) for s in (scenario, unguarded(scenario))):
            lost += 1
            print("refused:", json.dumps(tables, default=str))
    print(f"{len(exported) - lost} of {len(exported)} exports can be scored")
    return lost


if __name__ == "__main__":
    sys.exit(bool(main(sys.argv[1])))
