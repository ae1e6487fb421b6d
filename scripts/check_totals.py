"""Checks the total return against the tables expected.csv and endless.csv in a folder of models.

The first has file, start, horizon, discount, question, parameter and value. The question is the number of pieces,
eta at a beta, or CVaR at a share. Each is asked in floats and exactly, and each policy is read back and evaluated.

The second has file, options, question, parameter, low, high and widest_bound. The optimum is between low and high.
"""

import argparse
import csv
import json
import sys
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from tool import result, run

# The table's values are rounded floats.
TOLERANCE = 1e-8


def answers(folder: Path, row: dict[str, str], mode: list[str]) -> Iterator[tuple[str, object]]:
    shared = [folder / row["file"], "--start", row["start"], "--horizon", row["horizon"], *mode]
    shared += ["--discount", row["discount"]] if row["discount"] else []
    question = row["question"]
    if question == "pieces":
        yield "sweep", len(result("sweep", *shared)["pieces"])
        return
    shared += ["--beta" if question == "eta" else "--cvar", row["parameter"]]
    yield "solve", result("solve", *shared)[question]
    with tempfile.TemporaryDirectory() as scratch:
        policy = Path(scratch, "policy.csv")
        run("solve", *shared, "-o", policy)
        yield "evaluate", result("evaluate", *shared, "--policy", policy, "--alone")[question]


def endless(folder: Path, row: dict[str, str]) -> Iterator[tuple[str, object, bool]]:
    question, low, high = row["question"], float(row["low"]), float(row["high"])
    shared = [folder / row["file"], *row["options"].split(), "--horizon", "inf"]
    shared += ["--beta" if question == "eta" else "--cvar", row["parameter"]]
    with tempfile.TemporaryDirectory() as scratch:
        policy = Path(scratch, "policy.json")
        run("solve", *shared, "-o", policy)
        found = json.loads(policy.read_text())
        own = result("evaluate", *shared, "--policy", policy, "--alone")
    value, bound = found[question], found["error_bound"]
    yield "solve", (value, bound), low - bound <= value <= high + bound and bound <= float(row["widest_bound"])
    yield "evaluate", own[question], abs(own[question] - value) <= 2 * float(row["widest_bound"])


def read(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as table:
        return list(csv.DictReader(table))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    rows = read(folder / "expected.csv")
    count, failures = 0, 0
    for row in rows:
        expected = float(row["value"])
        for mode in ([], ["--exact"]):
            for command, value in answers(folder, row, mode):
                count += 1
                if not abs(float(Fraction(str(value))) - expected) <= TOLERANCE * max(1, abs(expected)):
                    failures += 1
                    print("FAILED", *row.values(), command, *mode, "gives", value)
    for row in read(folder / "endless.csv"):
        for command, value, holds in endless(folder, row):
            count += 1
            if not holds:
                failures += 1
                print("FAILED", *row.values(), command, "gives", value)
    print(f"{count - failures} of {count} values are within tolerance")
    return int(failures > 0 or not rows)


if __name__ == "__main__":
    sys.exit(main())
