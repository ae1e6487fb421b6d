"""The plain records that computations return. Numbers are floats, or Fractions when exact.

Pickles of versions 1 and 2 look for the policy classes in this module.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._options import FORMAT_VERSION as FORMAT_VERSION
from ._options import Number as Number
from ._options import check_version as check_version
from ._policy import Policy as Policy
from ._policy import PolicyWithMemory as PolicyWithMemory
from ._policy import as_policy as as_policy

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def as_array(values: list[Number], exact: bool) -> NDArray[Any]:
    array = np.array(values, dtype=object if exact else float)
    array.flags.writeable = False
    return array


def axes_or_new(ax: "Axes | None") -> "Axes":
    import matplotlib.pyplot as plt

    return plt.subplots()[1] if ax is None else ax


def to_frame(records: tuple[Any, ...], index: str) -> Any:
    import pandas as pd

    columns = {column.name: [getattr(record, column.name) for record in records] for column in fields(records[0])}
    return pd.DataFrame(columns).rename_axis(index)


@dataclass(frozen=True, eq=False)
class Distribution:
    """The ascending `values` of a total, or of one step's reward, with their chances.

    `unfinished` is the chance that the episode has not ended at the horizon. `grid_error` is how far a grid can have
    moved a total, and `merging_error` how far, in the root mean square, merging totals that lie close has.
    """

    values: NDArray[Any] = field(repr=False)
    probabilities: NDArray[Any] = field(repr=False)
    mean: Number
    variance: Number
    unfinished: Number | None
    grid_error: float
    merging_error: float = 0.0

    def plot(self, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
        """Draws a histogram on matplotlib. Give the same axes again to compare two policies."""
        ax = axes_or_new(ax)
        ax.hist(self.values.astype(float), 60, weights=self.probabilities.astype(float), alpha=0.6, label=label)
        ax.set(xlabel="reward" if self.unfinished is None else "total", ylabel="chance")
        return ax


@dataclass(frozen=True, eq=False)
class Simulation:
    """The totals of seeded runs, with their mean and sample variance and the standard error of each."""

    totals: NDArray[Any] = field(repr=False)
    mean: float
    mean_error: float
    variance: float
    variance_error: float


def dressed(found: dict[str, Any]) -> dict[str, Any]:
    """The engine's record, with the fields that many results share in their Python form."""

    def distribution(own: dict[str, Any]) -> Distribution:
        arrays = {name: as_array(own[name], not isinstance(own["mean"], float)) for name in ("values", "probabilities")}
        return Distribution(**{**own, **arrays})

    forms: dict[str, Any] = {"policy": as_policy, "effort": json.loads, "notices": tuple, "distribution": distribution}
    forms["simulation"] = lambda own: Simulation(as_array(own[0], False), *own[1:])
    return {name: forms[name](value) if name in forms and value is not None else value for name, value in found.items()}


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
    continuous_time: bool = False
    observations: float | None = None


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
    notices: tuple[str, ...] = field(default=(), compare=False, repr=False)
    effort: Mapping[str, int] | None = field(default=None, compare=False, repr=False)
    # Of the total, with a horizon.
    distribution: Distribution | None = field(default=None, compare=False, repr=False)
    # Of the long run: the limit of the variance of n steps' total, over n.
    asymptotic_variance: Number | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class CvarSolution:
    """The policy with the greatest mean of the worst share of the outcomes. The best of those is `value_at_risk`."""

    cvar: Number
    value_at_risk: Number
    mean: Number
    variance: Number
    policy: Policy
    error_bound: float
    distribution: Distribution = field(compare=False, repr=False)
    notices: tuple[str, ...] = field(compare=False, repr=False)
    effort: Mapping[str, int] = field(compare=False, repr=False)


@dataclass(frozen=True)
class CvarFrontier:
    """From the greatest mean to the greatest CVaR. No policy is more than `error_bound` above the points' line."""

    points: tuple[CvarSolution, ...]
    error_bound: float
    notices: tuple[str, ...] = field(compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class Earnings:
    """What a given policy earns. `occupancy` follows `Model.states`; `classes` are its recurrent classes.

    Where they were asked for, `values` has the mean and the variance from each state, one row a state, and `cvar`
    the CVaR. `distribution` comes with `cvar` or a horizon; with a horizon `occupancy` and `classes` are empty.
    """

    mean: Number
    variance: Number
    eta: Number
    error_bound: float
    occupancy: NDArray[Any] = field(repr=False)
    classes: tuple[tuple[str, ...], ...] = field(repr=False)
    occupancy_error_bound: float = field(repr=False)
    cvar: Number | None
    values: NDArray[Any] | None = field(repr=False)
    distribution: Distribution | None = field(repr=False)
    effort: Mapping[str, int] = field(repr=False)
    asymptotic_variance: Number | None = field(default=None, repr=False)
    simulation: Simulation | None = field(default=None, repr=False)
    notices: tuple[str, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The fields of `Earnings`, with the least eta of any policy and the gap to it."""

    mean: Number
    variance: Number
    eta: Number
    optimal_eta: Number
    gap: Number
    error_bound: float
    occupancy: NDArray[Any] = field(repr=False)
    classes: tuple[tuple[str, ...], ...] = field(repr=False)
    occupancy_error_bound: float | None = field(default=None, repr=False)
    cvar: Number | None = field(default=None, repr=False)
    values: NDArray[Any] | None = field(default=None, repr=False)
    distribution: Distribution | None = field(default=None, repr=False)
    effort: Mapping[str, int] | None = field(default=None, repr=False)
    asymptotic_variance: Number | None = field(default=None, repr=False)
    simulation: Simulation | None = field(default=None, repr=False)
    notices: tuple[str, ...] = field(default=(), repr=False)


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

    `randomized` attains the same without that draw: for each state, the chance of each action at every visit. It is
    None if no such policy was found, with a horizon, and for a frontier that was pickled without its model.
    """

    mean: Number
    variance: Number
    mixture: tuple[Share, ...]
    deterministic: Share
    sharpe: float | None
    rounded: bool
    randomized: Mapping[str, Mapping[str, Number]] | None = field(default=None, compare=False, repr=False)
    notices: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class Check:
    """One line of `check`. The verdict is "agrees", "disagrees" or "inconclusive"."""

    name: str
    verdict: str
    detail: str
