"""Checks a folder of models against the table expected.csv in it.

The table has the columns file, start, beta, y, value and tolerance. A row with a y is a value of the
curve. A row without one is the optimum, which every global method must find.
"""

import argparse
import csv
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from tool import FailedError, curve_value, result

METHODS = ["bound", "sweep", "shrink", "shrink-plus"]

Row = dict[str, str]


def answers(model: Path, rows: list[Row]) -> Iterator[tuple[str, Row, float]]:
    """What each method gives for each row of one model, start and beta."""
    options = ["--beta", rows[0]["beta"], *(["--start", rows[0]["start"]] if rows[0]["start"] else [])]
    curve = result("sweep", model, *options)
    for row in rows:
        if row["y"]:
            yield f"curve at y = {row['y']}", row, curve_value(curve, float(row["y"]))
            continue
        yield "optimum of the curve", row, curve["optimum"]["eta"]
        for method in METHODS:
            yield f"solve --method {method}", row, result("solve", model, "--method", method, *options)["eta"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    groups: dict[str, dict[tuple[str, str], list[Row]]] = defaultdict(lambda: defaultdict(list))
    with (folder / "expected.csv").open(newline="", encoding="utf-8-sig") as table:
        for row in csv.DictReader(table):
            groups[row["file"]][row["start"], row["beta"]].append(row)

    failures = 0
    for name, questions in groups.items():
        faults, shares = [], []
        try:
            for rows in questions.values():
                for what, row, value in answers(folder / name, rows):
                    shares.append(abs(value - float(row["value"])) / float(row["tolerance"]))
                    if not shares[-1] <= 1:
                        faults.append(f"beta = {row['beta']}, {what}: {value}, expected {row['value']}")
        except FailedError as error:
            faults.append(str(error))
        worst = f"worst error {max(shares, default=0):.1e} of the tolerance"
        print(f"{'FAILED' if faults else 'ok':6} {name}: {len(shares)} values, {worst}", *faults, sep="\n    ")
        failures += bool(faults)
    print(f"{len(groups) - failures} of {len(groups)} models are within tolerance")
    return int(failures > 0 or not groups)


if __name__ == "__main__":
    sys.exit(main())
