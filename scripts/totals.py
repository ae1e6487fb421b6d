"""The benchmark of the total return: a shop with whole-number rewards, against backward induction in NumPy."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from math import comb
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from tool import FOLDER, Plan, cost, require, table, timed

Floats = NDArray[np.float64]

BETA, ALPHA = 0.05, 0.1
PRICE, UNIT_COST, MOST_ORDERED, MOST_DEMANDED = 3, 1, 10, 10
DEMAND = [comb(MOST_DEMANDED, sold) / 2**MOST_DEMANDED for sold in range(MOST_DEMANDED + 1)]


@dataclass
class Shop:
    """Order, sell, and pay for every ten items left. It starts empty."""

    levels: int
    steps: int

    def write(self) -> Path:
        rows = ["state,action,next_state,probability,reward"]
        for stock in range(self.levels):
            for order in range(min(MOST_ORDERED, self.levels - 1 - stock) + 1):
                for demand, chance in enumerate(DEMAND):
                    left = max(stock + order - demand, 0)
                    reward = PRICE * (stock + order - left) - UNIT_COST * order - left // 10
                    rows.append(f"{stock},{order},{left},{chance},{reward}")
        path = Path(FOLDER.name, f"shop-{self.levels}.csv")
        path.write_text("\n".join(rows))
        return path

    def least(self, final: Callable[[Floats], Floats], first: int, count: int) -> Floats:
        """The least mean of `final` at the end, for `count` totals to begin with, from `first` on.

        Each step is whole-array arithmetic over stock and total. Orders that reach one stock share its expectation.
        """
        down, up = UNIT_COST * MOST_ORDERED, PRICE * MOST_DEMANDED
        held = (self.levels - 1) // 10
        totals = np.arange(first - self.steps * (down + held), first + count + self.steps * up, dtype=float)
        values = np.tile(final(totals), (self.levels, 1))
        for _ in range(self.steps):
            width = values.shape[1] - held - up
            kept = np.empty((self.levels, width + up))
            for fee in range(held + 1):
                kept[10 * fee : 10 * fee + 10] = values[10 * fee : 10 * fee + 10, held - fee : held - fee + width + up]
            stocked = np.zeros((self.levels, width))
            for sold, chance in enumerate(DEMAND):
                window = slice(PRICE * sold, PRICE * sold + width)
                stocked[sold + 1 :] += chance * kept[1 : self.levels - sold, window]
                stocked[sold] += sum(DEMAND[sold:]) * kept[0, window]
            values = stocked[:, down:].copy()
            for order in range(1, MOST_ORDERED + 1):
                ordered = stocked[order:, down - UNIT_COST * order : width - UNIT_COST * order]
                np.minimum(values[:-order], ordered, out=values[:-order])
        return np.asarray(values[0])

    def cvar(self) -> float:
        """One pass gives every threshold, since a threshold of y is a total of −y to begin with."""
        most = self.steps * PRICE * MOST_DEMANDED
        shortfalls = self.least(lambda totals: np.maximum(-totals, 0), -most, most + 1)
        return float((np.arange(most, -1, -1) - shortfalls / ALPHA).max())

    def eta(self) -> float:
        """One pass gives M(y) at every whole y. The stretches between them are searched by their chords."""
        most = self.steps * PRICE * MOST_DEMANDED

        def pseudo(y: float, count: int) -> Floats:
            return self.least(lambda totals: BETA * (totals - y) ** 2 - totals, 1 - count, count)[::-1] - np.arange(
                count
            )

        known = dict(zip(map(float, range(most + 1)), pseudo(0, most + 1), strict=True))
        while True:
            ys, values = np.array(sorted(known.items())).T
            slopes = np.diff(values - BETA * ys**2) / np.diff(ys)
            lowest = np.clip(-slopes / (2 * BETA), ys[:-1], ys[1:])
            bounds = values[:-1] - BETA * ys[:-1] ** 2 + slopes * (lowest - ys[:-1]) + BETA * lowest**2
            if bounds.min() >= values.min() - 1e-9 * abs(values.min()):
                return float(values.min())
            y = float(lowest[bounds.argmin()])
            known[y] = pseudo(y, 1)[0]


def totals(plan: Plan) -> str:
    """`solve` for the total of a shop with 100 stock levels, against NumPy"""
    rows: list[list[object]] = []
    for steps in [3] if plan.is_tiny else [13, 26, 52, 104]:
        shop = Shop(20 if plan.is_tiny else 100, steps)
        for field, option, peer in [("eta", f"--beta={BETA}", shop.eta), ("cvar", f"--cvar={ALPHA}", shop.cvar)]:
            words = ["solve", shop.write(), "--start", 0, "--horizon", steps, option]
            ours, start = timed(*words, repeats=min(3, plan.repeats)), time.perf_counter()
            value, seconds = peer(), time.perf_counter() - start
            found = json.loads(timed(*words, "--format", "json").output)[field]
            require(abs(found - value) <= 1e-8 * abs(value), f"{field} of {steps} steps: {found} and {value}")
            rows.append([steps, f"`{option}`", *cost(ours), f"{seconds:.3g} s", f"{seconds / ours.seconds:.1f}"])
    return table(["steps", "question", "plp-mv", "memory", "NumPy", "ratio"], rows)
