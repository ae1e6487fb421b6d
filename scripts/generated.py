"""The benchmark on families of our own making, which are of the textbook kinds but share no code with those."""

import math
import random
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

from others import alone_or_against_baseline
from tool import FOLDER, Plan

# A state, an action, the next state, its probability and the reward.
Rows = Iterator[tuple[object, object, object, float, float]]


def named(*values: int) -> str:
    return "_".join(map(str, values))


def maze(states: int) -> Rows:
    """A grid with 15% walls, and a slip of 0.1 to each side. A step costs 1, a wall 3, and the goal pays 1,000."""
    side, draw = math.isqrt(states), random.Random(5)
    cells = product(range(side), repeat=2)
    free = {(x, y) for x, y in cells if draw.random() >= 0.15 or not 3 < x + y < 2 * side - 5}
    moves = [(0, 1), (1, 0), (0, -1), (-1, 0)]
    reached, pending = {(0, 0)}, [(0, 0)]
    while pending:
        x, y = pending.pop()
        new = ({(x + dx, y + dy) for dx, dy in moves} & free) - reached
        reached |= new
        pending += new
    for (x, y), action, (turn, chance) in product(sorted(reached), range(4), [(0, 0.8), (1, 0.1), (3, 0.1)]):
        dx, dy = moves[(action + turn) % 4]
        after, reward = ((x + dx, y + dy), -1) if (x + dx, y + dy) in free else ((x, y), -3)
        if after == (side - 1, side - 1):
            after, reward = (0, 0), 1000
        yield named(x, y), action, named(*after), chance, reward


def battery(states: int) -> Rows:
    """Buy or sell up to three units, at one of 20 prices that drift to the middle."""
    for level, price, bought in product(range(states // 20), range(20), range(-3, 4)):
        up, down = 0.35 * (1 - price / 19), 0.35 * price / 19
        reward = round(-bought * (10 + 2 * price) * (1 if bought > 0 else 0.9) - 0.1 * bought**2, 2)
        for move, chance in (1, up), (-1, down), (0, 1 - up - down):
            if chance > 0 and 0 <= level + bought < states // 20:
                yield named(level, price), bought, named(level + bought, price + move), chance, reward


def reservoir(states: int) -> Rows:
    """Twelve months of Poisson inflow. A release earns more from a higher level."""
    levels = states // 12
    for month, level, release in product(range(12), range(levels), range(8)):
        wet, price = 3 + 2.5 * math.sin(month * math.pi / 6), 2 + math.cos(month * math.pi / 6)
        chances = [math.exp(-wet) * wet**inflow / math.factorial(inflow) for inflow in range(8)]
        reward = round(release * (1 + level / levels) * price - 3 * max(0, 2 - release), 3)
        for inflow, chance in enumerate([*chances, 1 - sum(chances)] if release <= level else []):
            after = named((month + 1) % 12, min(level - release + inflow, levels - 1))
            yield named(month, level), release, after, chance, reward


def fishery(states: int) -> Rows:
    """Take a share of a stock that grows logistically, a fifth more or less by chance."""
    for stock, effort, (luck, chance) in product(range(states), range(10), [(0.8, 0.25), (1, 0.5), (1.2, 0.25)]):
        left = stock * (1 - effort / 16)
        after = min(states - 1, round(luck * (left + 0.5 * left * (1 - left / states) + 1)))
        yield stock, effort, after, chance, round(100 * (stock - left) / states - effort / 2, 3)


def fleet(states: int) -> Rows:
    """Three machines wear at different rates, and one can be replaced in each step."""
    ages = round(states ** (1 / 3))
    for wear, replaced in product(product(range(ages), repeat=3), range(4)):
        kept = [0 if machine == replaced else own for machine, own in enumerate(wear, 1)]
        reward = round(sum(3 - 4 * (own / ages) ** 2 for own in kept) - (6 + replaced if replaced else 0), 3)
        for worn, chance in enumerate([0.4, 0.3, 0.2, 0.1]):
            after = [min(own + (machine == worn), ages - 1) for machine, own in enumerate(kept, 1)]
            yield named(*wear), replaced, named(*after), chance, reward


def written(family: Callable[[int], Rows], states: int) -> list[object]:
    """The file and its start."""
    rows, path = list(family(states)), Path(FOLDER.name, f"{family.__name__}-{states}.csv")
    lines = ["state,action,next_state,probability,reward", *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n")
    return [path, "--start", rows[0][0]]


def generated(plan: Plan) -> str:
    """Our own families, at beta = 1 from their first state"""
    sizes = {maze: 3600, battery: 3000, reservoir: 3600, fishery: 2500, fleet: 8000}
    jobs: list[tuple[str, list[object]]] = []
    for family, states in (dict.fromkeys(sizes, 64) if plan.is_tiny else sizes).items():
        words = written(family, states)
        jobs += [(f"{family.__name__} {states}", [command, *words]) for command in ("sweep", "solve")]
    if not plan.is_tiny:
        jobs.append(("maze 22500, β = 0", ["solve", *written(maze, 22_500), "--beta", 0]))
    return alone_or_against_baseline(plan, jobs)
