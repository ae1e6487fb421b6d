"""What the scripts share: finding the release binary, and running it."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
FOLDER = tempfile.TemporaryDirectory()

Name = tuple[str, int]


@dataclass
class Plan:
    """The models and the effort of one run of the benchmark."""

    curves: list[Name]
    storm: list[Name]
    exact: Name
    sparse: list[Name]
    garnet: Name
    large: list[Name]
    repeats: int
    is_tiny: bool = False
    models: Path | None = None
    baseline: str | None = None


@cache
def binary() -> str:
    """The binary named by PLP_MV, or else a fresh release build."""
    if named := os.environ.get("PLP_MV"):
        return named
    subprocess.run(["cargo", "build", "--release", "--quiet", "--locked"], cwd=ROOT, check=True)
    return str(ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "plp-mv")


class FailedError(RuntimeError):
    """The binary ended with a status other than 0."""


def run(*arguments: object) -> str:
    """Runs the binary and returns its standard output."""
    done = subprocess.run([binary(), *map(str, arguments)], capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise FailedError(f"status {done.returncode}: {done.stderr.strip()}")
    return done.stdout


def result(*arguments: object) -> Any:
    """Runs a command and returns its JSON."""
    return json.loads(run(*arguments, "--format", "json"))


def curve_value(curve: Any, y: float) -> float:
    """The value at y of a curve from `sweep`."""
    piece = next(piece for piece in curve["pieces"] if piece["y_to"] is None or y < piece["y_to"])
    return float(curve["beta"] * (piece["variance"] + (y - piece["mean"]) ** 2) - piece["mean"])


@dataclass
class Timing:
    """One whole process."""

    seconds: float
    megabytes: float
    output: str


def timed(*arguments: object, repeats: int = 1, program: str | None = None, limit: int | None = None) -> Timing:
    """The median wall time and the peak memory of the binary. Its output goes to a file, read afterwards."""
    command = [*(["timeout", str(limit)] if limit else []), program or binary(), *map(str, arguments)]
    times = []
    with tempfile.TemporaryDirectory() as folder:
        out, peak = Path(folder, "out"), Path(folder, "peak")
        for _ in range(repeats):
            with out.open("w") as stream:
                start = time.perf_counter()
                # GNU time reports the child's own peak; one forked from Python would inherit Python's.
                done = subprocess.run(
                    ["time", "-f", "%M", "-o", str(peak), *command],
                    stdout=stream,
                    stderr=subprocess.PIPE,
                    check=False,
                )
                times.append(time.perf_counter() - start)
            if limit and done.returncode == 124:
                raise TimeoutError
            if done.returncode != 0:
                raise FailedError(f"status {done.returncode}: {done.stderr.decode()}")
        return Timing(sorted(times)[repeats // 2], int(peak.read_text()) / 1024, out.read_text())


def in_turns(*jobs: Sequence[object], repeats: int) -> list[Timing]:
    """The median run of each job. They take turns, so that a slow spell of the host falls on all alike."""
    rounds = [[timed(*job) for job in jobs] for _ in range(repeats)]
    return [sorted(runs, key=lambda timing: timing.seconds)[repeats // 2] for runs in zip(*rounds, strict=True)]


def cost(timing: Timing) -> list[object]:
    return [f"{timing.seconds:.3g} s", f"{timing.megabytes:.0f} MB"]


def require(agrees: bool, what: str) -> None:
    if not agrees:
        raise SystemExit(f"the answers differ: {what}")


def table(header: list[str], rows: list[list[object]]) -> str:
    """A Markdown table."""
    lines: list[Sequence[object]] = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
