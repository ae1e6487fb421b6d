"""Times the release binary beside HiGHS, Storm, mdpsolver and NumPy, compares the answers, and prints Markdown tables.

The exit status is 1 if answers differ. A missed speed target shows in the tables only.
"""

import argparse
import json
import multiprocessing
import os
import platform
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from cluster import cluster
from episodes import episodes
from generated import generated
from numpy.typing import NDArray
from others import drn, families, formats, growth, textbook, textbook_growth, two_rewards
from peers import Hull, Pairs, Point, highs_hull, mdpsolver_value, storm_hull
from tool import FOLDER, Name, Plan, Timing, cost, require, result, run, table, timed
from totals import totals

# In units of (half the reward range)². HiGHS works to 1e-7, and Storm's Pareto query to 1e-4.
HIGHS_AGREEMENT, STORM_AGREEMENT = 1e-6, 1e-4
STORM_SECONDS = 90


FULL = Plan(
    curves=[("inventory", 100), ("garnet", 500), ("tandem", 20)],
    storm=[("inventory", 20), ("garnet", 10), ("tandem", 3), ("inventory", 100), ("garnet", 500), ("tandem", 20)],
    exact=("inventory", 50),
    sparse=[("tandem", 50), ("tandem", 100)],
    garnet=("garnet", 100_000),
    large=[("garnet", 1_000_000), ("tandem", 300)],
    repeats=51,
)
TINY = Plan(
    curves=[("inventory", 6), ("garnet", 20), ("tandem", 4)],
    storm=[("inventory", 3)],
    exact=("inventory", 5),
    sparse=[("tandem", 8)],
    garnet=("garnet", 300),
    large=[("garnet", 3000), ("tandem", 16)],
    repeats=1,
    is_tiny=True,
)


@cache
def model(name: Name) -> Path:
    path = Path(FOLDER.name, f"{name[0]}-{name[1]}.csv")
    run("example", *name, "-o", path)
    # A disk that is still writing would slow the runs that follow.
    os.sync()
    return path


@cache
def highs(name: Name) -> Hull:
    return highs_hull(Pairs.read(model(name)))


def title(name: Name) -> str:
    return f"{name[0]} {name[1]:,}"


def vertices(sweep: Timing) -> list[Point]:
    """The mean and the variance of each piece in CSV output."""
    rows = [line.split(",") for line in sweep.output.splitlines()[1:]]
    return [(float(Fraction(row[3])), float(Fraction(row[4]))) for row in rows]


def excess(name: Name, ours: list[Point], theirs: list[Point]) -> NDArray[np.float64]:
    """How far their curve is above ours across the reward range, in units of (half that range)²."""
    low, high = result("info", model(name))["reward_range"]
    ys = np.linspace(low, high, 2001)[:, None]
    curves = [(points[:, 1] + (ys - points[:, 0]) ** 2).min(axis=1) for points in map(np.array, (ours, theirs))]
    return np.asarray((curves[1] - curves[0]) / ((high - low) / 2) ** 2)


def whole_curves(plan: Plan) -> str:
    """The whole curve, against HiGHS"""
    rows: list[list[object]] = []
    for name in plan.curves:
        peer, ours = highs(name), timed("sweep", model(name), repeats=plan.repeats)
        alone = timed("sweep", model(name), "--threads", 1, repeats=plan.repeats)
        apart = np.abs(excess(name, vertices(ours), peer.points)).max()
        require(apart <= HIGHS_AGREEMENT, f"HiGHS on {title(name)}, by {apart}")
        ratios = [f"{peer.seconds / timing.seconds:.0f}" for timing in (ours, alone)]
        theirs = [f"{peer.seconds:.3g} s", len(peer.points)]
        rows.append([title(name), *cost(ours), len(vertices(ours)), *theirs, *ratios, f"{apart:.0e}"])
    header = ["model", "plp-mv", "memory", "pieces", "HiGHS", "its points", "ratio", "on one thread", "difference"]
    return table(header, rows)


def storm(plan: Plan) -> str:
    """Storm's long-run Pareto query"""
    rows: list[list[object]] = []
    for name in plan.storm:
        ours = timed("sweep", model(name), repeats=plan.repeats)
        row: list[object] = [title(name), cost(ours)[0], len(vertices(ours))]
        # Storm cannot be interrupted, so it gets a process of its own.
        with multiprocessing.get_context("fork").Pool(1) as pool:
            try:
                peer = pool.apply_async(storm_hull, [Pairs.read(model(name))]).get(STORM_SECONDS)
            except multiprocessing.TimeoutError:
                rows.append([*row, f"stopped at {STORM_SECONDS} s", "", ""])
                continue
        # Storm leaves vertices out, so its curve may lie above ours; but it touches ours, and is nowhere below.
        above = excess(name, vertices(ours), peer.points)
        require(abs(above.min()) <= STORM_AGREEMENT, f"Storm on {title(name)}, by {above.min()}")
        rows.append([*row, f"{peer.seconds:.3g} s", len(peer.points), f"{above.max():.0e}"])
    return table(["model", "plp-mv", "pieces", "Storm", "its points", "its excess"], rows)


def exact_and_sparse(plan: Plan) -> str:
    """Exact and long curves"""
    peer, ours = highs(plan.exact), timed("sweep", model(plan.exact), "--exact")
    apart = np.abs(excess(plan.exact, vertices(ours), peer.points)).max()
    require(apart <= HIGHS_AGREEMENT, f"HiGHS and exact mode, by {apart}")
    against = f"{ours.seconds / peer.seconds:.2g} × its {peer.seconds:.3g} s on this model"
    rows = [[f"{title(plan.exact)}, `--exact`", *cost(ours), len(vertices(ours)), against]]
    for name in plan.sparse:
        for options in [[], ["--tolerance", "0.001"]]:
            ours = timed("sweep", model(name), *options)
            points = vertices(ours)
            gap = min(variance - mean for mean, variance in points) - result("solve", model(name))["eta"]
            require(-1e-8 <= gap <= (1e-3 if options else 1e-8), f"sweep and solve on {title(name)}")
            against = f"{ours.seconds / highs(plan.curves[-1]).seconds:.2g} × its time on {title(plan.curves[-1])}"
            label = title(name) + (f", `{' '.join(options)}`" if options else "")
            rows.append([label, *cost(ours), len(points), "" if options else against])
    return table(["model", "plp-mv", "memory", "pieces", "against HiGHS"], rows)


def optimum(plan: Plan) -> str:
    """The optimum of large models"""
    rows: list[list[object]] = []
    for name in [plan.garnet, *plan.large]:
        repeats = min(3, plan.repeats) if name == plan.garnet else 1
        ours = timed("solve", model(name), "--format", "json", repeats=repeats)
        found, against = json.loads(ours.output), ""
        if name == plan.garnet:
            value, seconds = mdpsolver_value(Pairs.read(model(name)), 1.0, found["mean"], repeats)
            require(abs(value - found["eta"]) <= 1e-6, f"mdpsolver has {value}, and we {found['eta']}")
            against = f"{ours.seconds / seconds:.2g} × one solve of {seconds:.3g} s"
        rows.append([title(name), *cost(ours), found["solves"], f"{found['error_bound']:.0e}", against])
    return table(["model", "plp-mv", "memory", "solves", "error bound", "against mdpsolver"], rows)


def solves(plan: Plan) -> str:
    """Solves of M(y) at beta = 0.1, 1 and 10"""
    totals = dict.fromkeys(["bound", "shrink-plus", "shrink"], 0)
    rows: list[list[object]] = []
    for name in plan.curves:
        found: dict[str, list[Any]] = {
            method: [result("solve", model(name), "--method", method, "--beta", beta) for beta in (0.1, 1, 10)]
            for method in totals
        }
        for answers in zip(*found.values(), strict=True):
            etas = [answer["eta"] for answer in answers]
            require(max(etas) - min(etas) <= sum(answer["error_bound"] for answer in answers), f"{title(name)}: {etas}")
        counts = {method: [answer["solves"] for answer in answers] for method, answers in found.items()}
        totals = {method: total + sum(counts[method]) for method, total in totals.items()}
        rows.append([title(name), *(", ".join(map(str, three)) for three in counts.values())])
    return table(["model", *(f"`{method}`" for method in totals)], [*rows, ["total", *totals.values()]])


def reading(plan: Plan) -> str:
    """Reading, by `plp-mv info`"""
    rows: list[list[object]] = []
    for name in [plan.curves[0], plan.garnet, plan.large[0]]:
        repeats = 1 if name in plan.large else min(5, plan.repeats)
        ours, size = timed("info", model(name), "--format", "json", repeats=repeats), model(name).stat().st_size
        row = [title(name), f"{json.loads(ours.output)['transitions']:,}", f"{size / 2**20:.0f} MB", *cost(ours)]
        if plan.baseline:
            theirs = timed("info", model(name), "--format", "json", program=plan.baseline, repeats=repeats)
            row += [f"{theirs.seconds:.3g} s", f"{theirs.seconds / ours.seconds:.1f}"]
        rows.append(row)
    return table(["model", "rows", "file", "time", "memory", *(["baseline", "ratio"] if plan.baseline else [])], rows)


OWN = [whole_curves, storm, exact_and_sparse, optimum, solves, reading, totals, generated, cluster]
OTHERS = [drn, two_rewards, families, textbook, textbook_growth, growth, formats, episodes]
SECTIONS: dict[str, Callable[[Plan], str]] = {section.__name__: section for section in OWN + OTHERS}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="small models, to see that the script works")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="run these sections")
    parser.add_argument("--models", type=Path, help="a folder with models.tsv, its DRN files and the generators")
    parser.add_argument("--baseline", help="an earlier build to compare with")
    arguments = parser.parse_args()
    plan = replace(TINY if arguments.tiny else FULL, models=arguments.models, baseline=arguments.baseline)
    print(f"{run('--version').strip()} on {platform.machine()} with {os.cpu_count()} cores")
    for name in arguments.only or (SECTIONS if arguments.models else [section.__name__ for section in OWN]):
        section = SECTIONS[name]
        print(f"\n## {section.__doc__}\n\n{section(plan)}", flush=True)


if __name__ == "__main__":
    main()
