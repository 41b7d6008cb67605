"""Run the studies in this folder: python comparisons/run_all.py --out DIR [--catalogue SBDB.csv]."""

import argparse
import os
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import engines

import gtopt
from gtopt.cli.terminal import working

STUDIES = ("paper", "convergence", "passes", "missions", "suite", "catalogue")
QUICK = {"sample": 2, "time_limit_s": 3}
QUICK_SETS = {"suite-guided": ["keyhole", "bus-high"], "missions": ["mission-20", "mission-39"]}


def shrink(table: Any, varied: bool = False) -> Any:
    """Return a study with two values of each varied key, two scenarios, and a short time limit."""
    if isinstance(table, dict):
        return {
            key: QUICK[key] if key in QUICK else shrink(value, varied or key == "vary")
            for key, value in table.items()
        }
    if isinstance(table, list):
        return table[:2] if varied else [shrink(item) for item in table]
    return QUICK_SETS.get(table, table)


def main() -> int:
    """Run or resume each study in a folder of its own. Return 1 if any run failed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"), help="default: out")
    parser.add_argument("--catalogue", type=Path, help="an SBDB Query export, for the last study")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="default: every core")
    parser.add_argument(
        "--quick", action="store_true", help="a few runs of each, to see that all works"
    )
    options = parser.parse_args()

    ok = True
    for name in STUDIES:
        file = Path(__file__).with_name(f"{name}.toml")
        study = tomllib.loads(file.read_text(encoding="utf-8"))
        if "catalogue" in study:
            if options.catalogue is None:
                print(f"\n{name}: left out, since there is no --catalogue")
                continue
            study["catalogue"]["file"] = str(options.catalogue.resolve())
        began = time.perf_counter()
        with working():
            changes = shrink(study) if options.quick else study
            done = gtopt.run_study(file, options.out / name, jobs=options.jobs, overrides=changes)
        print(f"\n{options.out / name / 'report.html'} ({time.perf_counter() - began:.0f} s)")
        print(*(f"  {finding}" for finding in done.findings), sep="\n", flush=True)
        ok &= done.ok
    print(f"\n{options.out / 'engines'}")
    print(*(f"  {line}" for line in engines.run(options.out / "engines", options.quick)), sep="\n")
    return int(not ok)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except gtopt.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
