"""The benchmark on other people's models: DRN files against Storm, and families alone or against an earlier build."""

import csv
import gzip
import json
import multiprocessing
import subprocess
import sys
from functools import cache
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from peers import Hull, storm_pareto, storm_to_umb
from tool import FOLDER, Plan, Timing, cost, in_turns, require, result, table, timed

# A peer that is not done by then counts as this.
PEER_SECONDS = 100

# So does an earlier build.
BASELINE_SECONDS = 200

# Storm's Pareto query works to 1e-4 of a unit weight vector.
STORM_PRECISION = 5e-4

TEXTBOOK: list[tuple[str, ...]] = [
    ("leadtime 15000", "sweep"),
    ("rental 3000", "sweep"),
    ("protocol 30000", "sweep"),
    ("machine 30000", "sweep"),
    ("lake 15000", "sweep"),
    ("lake_episode 15000", "sweep", "--discount", "0.99"),
    ("cliff 30000", "sweep"),
    ("lake 30000", "solve"),
]


# The larger size of each family whose growth is measured.
GROWN = {"leadtime": 15_000, "rental": 3000, "protocol": 30_000, "machine": 30_000, "lake": 15_000, "cliff": 30_000}
GROWN |= {"gambler": 3000, "queue": 20_000, "forest": 30_000}


def listed(plan: Plan) -> list[dict[str, str]]:
    """The rows of models.tsv for models of over 1,000 states; in a tiny run, for the others."""
    with (models(plan) / "models.tsv").open(newline="") as text:
        return [row for row in csv.DictReader(text, delimiter="\t") if (int(row["states"]) > 1000) != plan.is_tiny]


def models(plan: Plan) -> Path:
    if plan.models is None:
        raise SystemExit("this section needs --models FOLDER")
    return plan.models


@cache
def unpacked(path: Path) -> Path:
    plain = Path(FOLDER.name, path.stem)
    plain.write_bytes(gzip.decompress(path.read_bytes()))
    return plain


@cache
def family(folder: Path, name: str) -> Path:
    path = Path(FOLDER.name, name.replace(" ", "-") + ".csv")
    with path.open("w") as out:
        subprocess.run([sys.executable, "-B", folder / "families.py", *name.split()], stdout=out, check=True)
    return path


def storm(path: Path, reward: str, other: str | None) -> Hull | None:
    # Storm cannot be interrupted, so it gets a process of its own.
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(storm_pareto, [path, reward, other]).get(PEER_SECONDS)
        except multiprocessing.TimeoutError:
            return None


def against(ours: Timing, peer: Hull | None, ratios: list[float]) -> list[object]:
    ratios.append((peer.seconds if peer else PEER_SECONDS) / ours.seconds)
    return [f"{peer.seconds:.3g} s" if peer else f"over {PEER_SECONDS} s", f"{ratios[-1]:.1f}"]


def with_mean(header: list[str], rows: list[list[object]], ratios: list[float]) -> str:
    return f"{table(header, rows)}\n\nThe geometric mean of the ratios is {geometric_mean(ratios):.1f}."


def drn(plan: Plan) -> str:
    """The whole curve of DRN models, against Storm's Pareto query on r and r²"""
    rows: list[list[object]] = []
    ratios: list[float] = []
    for row in listed(plan):
        path = unpacked(models(plan) / row["file"])
        words = [path, "--reward-model", row["reward_model"]]
        ours, alone = in_turns(["sweep", *words], ["solve", *words], repeats=min(3, plan.repeats))
        means = [float(piece["mean"]) for piece in csv.DictReader(ours.output.splitlines())]
        require(abs(max(means) - float(row["best_mean"])) <= 1e-9, f"the greatest mean of {path.stem}")
        peer = against(ours, storm(path, row["reward_model"], None), ratios)
        rows.append([path.stem, f"{int(row['states']):,}", *cost(ours), len(means), *peer, cost(alone)[0]])
    return with_mean(["model", "states", "`sweep`", "memory", "pieces", "Storm", "ratio", "`solve`"], rows, ratios)


def two_rewards(plan: Plan) -> str:
    """The trade-off between two rewards, against Storm's Pareto query"""
    rows: list[list[object]] = []
    ratios: list[float] = []
    for row in (row for row in listed(plan) if row["other_reward_model"]):
        path, other = unpacked(models(plan) / row["file"]), row["other_reward_model"].removeprefix("max:")
        ours = timed("tradeoff", path, "--reward-model", row["reward_model"], "--also", other, repeats=3)
        points = np.array([line.split(",")[1:] for line in ours.output.splitlines()[1:]], dtype=float)
        peer = storm(path, row["reward_model"], other)
        if peer:
            # Along the normal of each edge and along each axis, none of Storm's points may lie beyond ours.
            edges = np.diff(points, axis=0)
            normals = np.vstack([edges[:, ::-1] * [1, -1], np.eye(2)])
            normals /= np.linalg.norm(normals, axis=1, keepdims=True)
            beyond = (np.array(peer.points) @ normals.T).max(axis=0) - (points @ normals.T).max(axis=0)
            require(beyond.max() <= STORM_PRECISION, f"Storm on {path.stem}, by {beyond.max()}")
        rows.append(
            [path.stem, *cost(ours), len(points), *against(ours, peer, ratios), len(peer.points) if peer else ""]
        )
    return with_mean(["model", "`tradeoff`", "memory", "points", "Storm", "ratio", "its points"], rows, ratios)


def alone_or_against_baseline(plan: Plan, jobs: list[tuple[str, list[object]]]) -> str:
    """A row for each named command. With a baseline, that must give the same eta."""
    rows: list[list[object]] = []
    ratios: list[float] = []
    for name, words in jobs:
        ours = timed(*words, "--format", "json")
        found = [json.loads(ours.output)]
        rows.append([name, f"`{words[0]}`", *cost(ours), len(found[0].get("pieces", [])) or ""])
        if plan.baseline is None:
            continue
        try:
            theirs = timed(*words, "--format", "json", program=plan.baseline, limit=BASELINE_SECONDS)
        except TimeoutError:
            ratios.append(BASELINE_SECONDS / ours.seconds)
            rows[-1] += [f"over {BASELINE_SECONDS} s", "", f"{ratios[-1]:.1f}"]
            continue
        found.append(json.loads(theirs.output))
        etas = [answer.get("optimum", answer)["eta"] for answer in found]
        require(abs(etas[0] - etas[1]) <= sum(answer["error_bound"] for answer in found), f"the builds on {name}")
        ratios.append(theirs.seconds / ours.seconds)
        rows[-1] += [*cost(theirs), f"{ratios[-1]:.1f}"]
    header = ["model", "command", "time", "memory", "pieces"]
    return with_mean([*header, "baseline", "its memory", "ratio"], rows, ratios) if ratios else table(header, rows)


def families(plan: Plan) -> str:
    """Families at beta = 0.1 from state 0"""
    jobs = [("sweep", name) for name in ("microgrid", "perishable 3", "roads 10000", "absorbing 3000")]
    jobs = [("solve", "ladder 50")] if plan.is_tiny else [*jobs, ("solve", "ladder 16000"), ("solve", "hub 5000")]
    return alone_or_against_baseline(
        plan, [(name, [job, family(models(plan), name), "--beta", 0.1, "--start", 0]) for job, name in jobs]
    )


@cache
def textbook_model(folder: Path, name: str) -> list[object]:
    """The file and its start."""
    path = Path(FOLDER.name, name.replace(" ", "-") + ".csv")
    subprocess.run([sys.executable, "-B", folder / "textbook.py", *name.split(), path], check=True, capture_output=True)
    with path.open(newline="") as text:
        return [path, "--start", next(csv.DictReader(text))["state"]]


def textbook(plan: Plan) -> str:
    """Textbook models at beta = 1 from their first state"""
    asked = [("machine 50", "sweep")] if plan.is_tiny else TEXTBOOK
    jobs = [(name, [job, *textbook_model(models(plan), name), *options]) for name, job, *options in asked]
    if plan.baseline and not plan.is_tiny:
        jobs.append(("power500", ["sweep", models(plan) / "power500.drn.gz", "--reward-model", "minus_cost"]))
    return alone_or_against_baseline(plan, jobs)


def textbook_growth(plan: Plan) -> str:
    """`sweep` on textbook models at ten times the states"""
    rows: list[list[object]] = []
    for name, states in ({"machine": 200} if plan.is_tiny else GROWN).items():
        both = [textbook_model(models(plan), f"{name} {own}") for own in (states // 10, states)]
        small, large = in_turns(*(["sweep", *words] for words in both), repeats=1)
        files = [Path(str(words[0])).read_text() for words in both]
        sizes = [(text + own.output).count("\n") for text, own in zip(files, (small, large), strict=True)]
        by_time, by_size = large.seconds / small.seconds, sizes[1] / sizes[0]
        factors = [f"{factor:.1f}" for factor in (by_time, by_size, by_time / by_size)]
        rows.append([f"{name} {states // 10:,}", cost(small)[0], cost(large)[0], *factors])
    return table(["model", "time", "at 10 ×", "time factor", "factor of rows and pieces", "their ratio"], rows)


def growth(plan: Plan) -> str:
    """`solve` at ten times the size"""
    rows: list[list[object]] = []
    for name, size in [("ladder", 20)] if plan.is_tiny else [("ladder", 10_000), ("absorbing", 4000)]:
        paths = [family(models(plan), f"{name} {states}") for states in (size, 10 * size)]
        jobs = [["solve", path, "--beta", 0.1, "--start", 0] for path in paths]
        small, large = in_turns(*jobs, repeats=min(21, plan.repeats))
        factors = [f"{large.seconds / small.seconds:.1f}", f"{large.megabytes / small.megabytes:.1f}"]
        rows.append([f"{name} {size:,}", *cost(small), *cost(large), *factors])
    return table(["model", "time", "memory", "time at 10 ×", "memory at 10 ×", "time factor", "memory factor"], rows)


def formats(plan: Plan) -> str:
    """Reading one model in several formats, by `plp-mv info`"""
    row = max(listed(plan), key=lambda row: int(row["states"]))
    packed, binary = models(plan) / row["file"], Path(FOLDER.name, "model.umb")
    storm_to_umb(unpacked(packed), binary)
    rows: list[list[object]] = []
    for name, path in [("DRN", unpacked(packed)), ("DRN, gzip", packed), ("UMB", binary)]:
        words = ["info", path, "--reward-model", row["reward_model"]]
        require(result(*words)["pairs"] == int(row["choices"]), f"the choices in {name}")
        rows.append(
            [
                f"{unpacked(packed).stem} as {name}",
                f"{path.stat().st_size / 2**20:.0f} MB",
                *cost(timed(*words, repeats=3)),
            ]
        )
    return table(["model", "file", "time", "memory"], rows)
