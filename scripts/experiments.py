"""Repeats Xia and Ma's experiments on the inventory model: prints Markdown tables, and draws into a folder.

It needs the Python package with matplotlib.
"""

import argparse
from pathlib import Path
from statistics import mean

import matplotlib.pyplot as plt
import numpy as np
import plp_mv
from tool import ROOT, run, table

CAPACITIES, BETAS, BETA, STARTS = [4, 7, 10, 20, 30, 50], [0.1, 1, 2, 5, 10, 20], 10, 50


def inventory(capacity: int) -> plp_mv.Model:
    return plp_mv.Model.example("inventory", capacity)


def convergence(folder: Path) -> str:
    options = ["--beta", str(BETA), "--method", "shrink", "--exact"]
    run("solve", ROOT / "data" / "inventory.csv", *options, "--plot", folder / "shrink.svg")
    rows: list[list[object]] = []
    for number, probe in enumerate(plp_mv.solve(inventory(4), BETA, method="shrink", exact=True).trace, 1):
        numbers = [f"{float(value):.3f}" for value in (probe.y, probe.mean, probe.eta, probe.best_eta)]
        rows.append([number, *numbers, len(probe.domain)])
    return table(["solve", "y", "mean found", "its η", "best η", "intervals left"], rows)


def global_against_local() -> str:
    rows: list[list[object]] = []
    for capacity in CAPACITIES:
        model = inventory(capacity)
        curve = plp_mv.sweep(model, BETA, exact=True)
        best, minima = float(curve.optimum.eta), sum(piece.local_minimum for piece in curve.pieces)
        etas = [float(plp_mv.solve(model, BETA, method="local", seed=seed).eta) for seed in range(STARTS)]
        found = sum(eta <= best * (1 + 1e-9) for eta in etas)
        rows.append(
            [capacity, len(curve.pieces), minima, f"{best:.3f}", f"{mean(etas):.3f}", f"{max(etas):.3f}", found]
        )
    header = ["C", "pieces", "local minima", "η*", "local: mean η", "worst η", f"starts of {STARTS} that reach η*"]
    return table(header, rows)


def solves() -> str:
    rows: list[list[object]] = []
    by_capacity = [(capacity, BETA) for capacity in CAPACITIES]
    for capacity, beta in [*by_capacity, *((20, beta) for beta in (0.01, 0.1, 1, 100, 1000))]:
        model = inventory(capacity)
        found = [plp_mv.solve(model, beta, method=method) for method in ("shrink", "shrink-plus", "bound")]
        rows.append([capacity, beta, *(solution.solves for solution in found)])
    return table(["C", "β", "Algorithm 1", "1-Plus", "`bound`"], rows)


def draw(curves: dict[str, plp_mv.Curve], path: Path) -> None:
    """A panel for each curve, over the means of its pieces."""
    figure, panels = plt.subplots(2, 3, figsize=(10, 5.5), layout="constrained")
    for panel, (name, curve) in zip(panels.flat, curves.items(), strict=True):
        low, high = float(curve.pieces[0].mean), float(curve.pieces[-1].mean)
        ys = np.linspace(low - 0.1 * (high - low), high + 0.1 * (high - low), 600)
        minima = np.array([(piece.mean, piece.eta) for piece in curve.pieces if piece.local_minimum])
        panel.plot(ys, curve(ys), color="#0072b2", label="curve")
        panel.plot(*minima.T, ".", color="#009e73", label="local minimum")
        panel.plot(float(curve.optimum.y), float(curve.optimum.eta), "o", color="#d55e00", label="global minimum")
        panel.set_title(f"{name}: η* = {float(curve.optimum.eta):.3f}", fontsize=11)
    panels.flat[0].legend()
    figure.supxlabel("pseudo mean y")
    figure.supylabel("optimal value of M(y)")
    # Without these, each run would write other ids and a date.
    with plt.rc_context({"svg.fonttype": "none", "svg.hashsalt": "plp-mv"}):
        figure.savefig(path, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=ROOT / "docs" / "plots")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    draw({f"C = {size}": plp_mv.sweep(inventory(size), BETA) for size in CAPACITIES}, folder / "by-capacity.svg")
    draw({f"β = {beta}": plp_mv.sweep(inventory(4), beta) for beta in BETAS}, folder / "by-beta.svg")
    print(convergence(folder), global_against_local(), solves(), sep="\n\n")


if __name__ == "__main__":
    main()
