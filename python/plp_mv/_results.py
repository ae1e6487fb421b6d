"""The plain records that computations return. Numbers are floats, or Fractions when exact."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

Number = float | Fraction

# The version of everything that is pickled. It grows when an older release could not read a new pickle.
FORMAT_VERSION = 1


def check_version(version: int) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(f"this was pickled in format version {version}, and needs a newer plp-mv")


def as_array(values: list[Number], exact: bool) -> NDArray[Any]:
    array = np.array(values, dtype=object if exact else float)
    array.flags.writeable = False
    return array


class Policy(Mapping[str, str]):
    """The action of each state. Labels are text; `policy[3]` looks up the state "3"."""

    def __init__(self, choices: dict[str, str]) -> None:
        self._choices = choices

    def __getitem__(self, state: object) -> str:
        return self._choices[str(state)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._choices)

    def __len__(self) -> int:
        return len(self._choices)

    def __repr__(self) -> str:
        shown = ", ".join(f"{state!r}: {action!r}" for state, action in islice(self.items(), 8))
        return f"Policy({{{shown}{f', ... {len(self) - 8} more' if len(self) > 8 else ''}}})"

    def to_array(self) -> NDArray[np.int64]:
        """For a model from arrays: the number of the action in each of the states 0, 1, 2 and so on."""
        try:
            return np.array([int(self[state]) for state in range(len(self) - ("terminal" in self))], dtype=np.int64)
        except (KeyError, ValueError):
            raise ValueError("the states are not numbered from 0, or the actions are not numbers") from None


@dataclass(frozen=True)
class Info:
    """What was understood of a model."""

    states: int
    pairs: int
    transitions: int
    reward_range: tuple[Number, Number]
    end_components: int
    outcome_rewards: bool
    start: str | None


@dataclass(frozen=True)
class Piece:
    """An interval of y on which the curve is eta + beta * (y - mean)**2. An infinite end is a float infinity."""

    y_from: Number
    y_to: Number
    mean: Number
    variance: Number
    eta: Number
    fixed_point: bool
    local_minimum: bool


@dataclass(frozen=True)
class Optimum:
    """The lowest point of a curve. It is global unless a window leaves out part of the reward range."""

    piece: int
    y: Number
    mean: Number
    variance: Number
    eta: Number
    policy: Policy
    is_global: bool


@dataclass(frozen=True)
class Pivot:
    """One basis change: at y, a state gives up one action for another."""

    y: Number
    state: str
    leaving: str
    entering: str
    breakpoint: bool


@dataclass(frozen=True)
class Interval:
    """A part of the y that a search has not ruled out."""

    y_from: Number
    y_to: Number
    includes_from: bool
    includes_to: bool


@dataclass(frozen=True)
class Probe:
    """One solve of M(y) during a search, and the domain left after it."""

    y: Number
    mean: Number
    variance: Number
    eta: Number
    best_eta: Number
    domain: tuple[Interval, ...]


@dataclass(frozen=True)
class Solution:
    """The best policy found. `error_bound` covers its eta and, if `is_global`, the distance to the optimum."""

    mean: Number
    variance: Number
    eta: Number
    policy: Policy
    is_global: bool
    error_bound: float
    solves: int
    trace: tuple[Probe, ...] = field(repr=False)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What a given policy earns. `occupancy` follows `Model.states`; `classes` are its recurrent classes."""

    mean: Number
    variance: Number
    eta: Number
    optimal_eta: Number
    gap: Number
    error_bound: float
    occupancy: NDArray[Any] = field(repr=False)
    classes: tuple[tuple[str, ...], ...] = field(repr=False)


@dataclass(frozen=True)
class FrontierPoint:
    """The mean and variance of the policy that is optimal for beta in a range."""

    beta_from: Number
    beta_to: Number
    mean: Number
    variance: Number


@dataclass(frozen=True)
class Share:
    """A deterministic policy, with its own mean and variance, and the chance of following it."""

    weight: Number
    mean: Number
    variance: Number
    policy: Policy


@dataclass(frozen=True)
class Choice:
    """The answer to a constrained question.

    Of two policies in `mixture`, draw one by the weights once, at the start, and keep to it. `deterministic` is
    the best feasible vertex of the hull; a deterministic policy off the hull may be better. `rounded` says that
    exact weights would be irrational, so that those given are feasible and right to 50 digits.
    """

    mean: Number
    variance: Number
    mixture: tuple[Share, ...]
    deterministic: Share
    sharpe: float | None
    rounded: bool


@dataclass(frozen=True)
class Check:
    """One line of `check`. The verdict is "agrees", "disagrees" or "inconclusive"."""

    name: str
    verdict: str
    detail: str
