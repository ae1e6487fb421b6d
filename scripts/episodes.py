"""The benchmark of endless totals: CVaR against a pass over the budget in SciPy, and eta against our CVaR."""

import json
import time
from pathlib import Path

import numpy as np
import stormpy
from numpy.typing import NDArray
from others import models, unpacked
from scipy import sparse
from tool import Plan, cost, in_turns, require, table

SHARE = 0.1
BETAS = {"firewire": 0.05, "obstacle150": 0.05, "consensus": 0.005}


def budget_pass(path: Path) -> tuple[float, float]:
    """The least CVaR of a cost in whole numbers, and the seconds that it took after reading."""
    model = stormpy.build_model_from_drn(str(path))
    matrix, states, (costs,) = model.transition_matrix, model.nr_states, model.reward_models.values()
    entries = [(row, entry.column, entry.value) for row in range(matrix.nr_rows) for entry in matrix.get_row(row)]
    rows, columns, chances = zip(*entries, strict=True)
    moves = sparse.csr_array((chances, (rows, columns)), shape=(matrix.nr_rows, states))
    firsts = np.array([matrix.get_row_group_start(state) for state in range(states)])
    paid = np.zeros(matrix.nr_rows)
    if costs.has_state_rewards:
        paid += np.repeat(costs.state_rewards, np.diff([*firsts, matrix.nr_rows]))
    if costs.has_state_action_rewards:
        paid += costs.state_action_rewards
    began, start = time.perf_counter(), model.initial_states[0]
    by_cost = {int(own): (np.flatnonzero(paid == own), moves[paid == own]) for own in np.unique(paid)}

    def settle(values: NDArray[np.float64], known: NDArray[np.float64], open_costs: list[int]) -> NDArray[np.float64]:
        """Value iteration from below, over the steps whose successors' values are not known yet."""
        while True:
            for own in open_costs:
                known[by_cost[own][0]] = own + by_cost[own][1] @ values
            values, before = np.minimum.reduceat(known, firsts), values
            if np.abs(values - before).max() < 1e-9:
                return values

    # The least expected excess of the cost over each budget.
    excess = [settle(np.zeros(states), paid.copy(), list(by_cost))]
    best = excess[0][start] / SHARE
    while (budget := len(excess)) < best:
        known = np.zeros(matrix.nr_rows)
        for own, (pairs, block) in by_cost.items():
            if own > 0:
                known[pairs] = block @ excess[max(budget - own, 0)] + max(own - budget, 0)
        excess.append(settle(np.maximum(excess[-1] - 1, 0), known, [0] if 0 in by_cost else []))
        best = min(best, budget + excess[-1][start] / SHARE)
    return best, time.perf_counter() - began


def episodes(plan: Plan) -> str:
    """The total until the end, against a pass over the budget in SciPy"""
    rows: list[list[object]] = []
    for name in ["firewire"] if plan.is_tiny else BETAS:
        path = unpacked(models(plan).parent / "totals" / "episodes" / f"{name}.drn.gz")
        words = ["solve", path, "--minimize", "--horizon", "inf", "--format", "json"]
        jobs = [*words, "--cvar", SHARE], [*words, "--beta", BETAS[name]]
        cvar, eta = in_turns(*jobs, repeats=min(5, plan.repeats))
        value, seconds = budget_pass(path)
        require(abs(json.loads(cvar.output)["cvar"] + value) < 1e-4, f"the CVaR of {name}")
        peer = [f"{seconds:.3g} s", f"{seconds / cvar.seconds:.1f}"]
        rows.append([name, *cost(cvar), *peer, *cost(eta), f"{eta.seconds / cvar.seconds:.1f}"])
    return table(["model", "CVaR", "memory", "SciPy", "ratio", "η", "memory", "over CVaR"], rows)
