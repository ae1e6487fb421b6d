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
DOWN, UP = UNIT_COST * MOST_ORDERED, PRICE * MOST_DEMANDED

# An optimal value, and the cost of the final total whose least mean its policy has.
Optimum = tuple[float, Callable[[Floats], Floats]]


def ordered(stocked: Floats, order: int) -> Floats:
    """What an order leads to, by the stock and the total before it."""
    return stocked[order:, DOWN - UNIT_COST * order : stocked.shape[1] - UNIT_COST * order]


@dataclass
class Shop:
    """Order, sell, and pay for every ten items left. It starts empty."""

    levels: int
    steps: int

    @property
    def held(self) -> int:
        """The greatest fee for the stock left."""
        return (self.levels - 1) // 10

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

    def totals(self, first: int, count: int) -> Floats:
        """The totals at the end, for `count` totals to begin with, from `first` on."""
        return np.arange(first - self.steps * (DOWN + self.held), first + count + self.steps * UP, dtype=float)

    def stocked(self, values: Floats) -> Floats:
        """The mean of `values` over the demand, by the stock after ordering and the total. Orders that reach one stock
        share it. All is whole-array arithmetic."""
        held, width = self.held, values.shape[1] - self.held - UP
        kept = np.empty((self.levels, width + UP))
        for fee in range(held + 1):
            kept[10 * fee : 10 * fee + 10] = values[10 * fee : 10 * fee + 10, held - fee : held - fee + width + UP]
        stocked = np.zeros((self.levels, width))
        for sold, chance in enumerate(DEMAND):
            window = slice(PRICE * sold, PRICE * sold + width)
            stocked[sold + 1 :] += chance * kept[1 : self.levels - sold, window]
            stocked[sold] += sum(DEMAND[sold:]) * kept[0, window]
        return stocked

    def least(self, final: Callable[[Floats], Floats], first: int, count: int) -> Floats:
        """The least mean of `final` at the end, for `count` totals to begin with, from `first` on."""
        values = np.tile(final(self.totals(first, count)), (self.levels, 1))
        for _ in range(self.steps):
            stocked = self.stocked(values)
            values = ordered(stocked, 0).copy()
            for order in range(1, MOST_ORDERED + 1):
                np.minimum(values[:-order], ordered(stocked, order), out=values[:-order])
        return np.asarray(values[0])

    def policy(self, final: Callable[[Floats], Floats]) -> tuple[float, list[NDArray[np.uint8]]]:
        """The orders by step, stock and total with the least mean of `final`, and of those the greatest mean total;
        and before them that mean."""
        totals, orders = self.totals(0, 1), []
        values, means = np.tile(final(totals), (self.levels, 1)), np.tile(totals, (self.levels, 1))
        for _ in range(self.steps):
            stocked, stocked_means = self.stocked(values), self.stocked(means)
            values, means = ordered(stocked, 0).copy(), ordered(stocked_means, 0).copy()
            orders.append(np.zeros(values.shape, dtype=np.uint8))
            for order in range(1, MOST_ORDERED + 1):
                value, mean = ordered(stocked, order), ordered(stocked_means, order)
                is_better = (value < values[:-order]) | ((value == values[:-order]) & (mean > means[:-order]))
                np.minimum(values[:-order], value, out=values[:-order])
                np.copyto(means[:-order], mean, where=is_better)
                np.copyto(orders[-1][:-order], order, where=is_better)
        return float(means[0, 0]), orders[::-1]

    def cvar(self) -> Optimum:
        """One pass gives every threshold, since a threshold of y is a total of −y to begin with."""
        most = self.steps * PRICE * MOST_DEMANDED
        shortfalls = self.least(lambda totals: np.maximum(-totals, 0), -most, most + 1)
        values = np.arange(most, -1, -1) - shortfalls / ALPHA
        y = most - int(values.argmax())
        return float(values.max()), lambda totals: np.maximum(y - totals, 0)

    def eta(self) -> Optimum:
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
                break
            y = float(lowest[bounds.argmin()])
            known[y] = pseudo(y, 1)[0]
        best = ys[values.argmin()]
        return float(values.min()), lambda totals: BETA * (totals - best) ** 2 - totals


def totals(plan: Plan) -> str:
    """`solve` for the total of a shop with 100 stock levels, against NumPy"""
    rows: list[list[object]] = []
    for steps in [3] if plan.is_tiny else [13, 26, 52, 104]:
        shop = Shop(20 if plan.is_tiny else 100, steps)
        for field, option, peer in [("eta", f"--beta={BETA}", shop.eta), ("cvar", f"--cvar={ALPHA}", shop.cvar)]:
            words = ["solve", shop.write(), "--start", 0, "--horizon", steps, option]
            ours, runs = timed(*words, repeats=min(11, plan.repeats)), []
            for _ in range(min(3, plan.repeats)):
                start = time.perf_counter()
                (value, final), alone = peer(), time.perf_counter() - start
                mean, _ = shop.policy(final)
                runs.append((alone, time.perf_counter() - start))
            found = json.loads(timed(*words, "--format", "json").output)
            require(
                abs(found[field] - value) <= 1e-8 * abs(value), f"{field} of {steps} steps: {found[field]}, {value}"
            )
            require(
                abs(found["mean"] - mean) <= 1e-4 * abs(mean), f"the mean of {steps} steps: {found['mean']}, {mean}"
            )
            alone, whole = np.median(runs, axis=0)
            theirs = [
                text for seconds in (whole, alone) for text in (f"{seconds:.3g} s", f"{seconds / ours.seconds:.1f}")
            ]
            rows.append([steps, f"`{option}`", *cost(ours), *theirs])
    return table(["steps", "question", "plp-mv", "memory", "NumPy", "ratio", "its value alone", "ratio"], rows)
