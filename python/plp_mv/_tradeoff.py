"""The trade-off between the long-run means of two rewards."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ._curve import Question
from ._options import Real
from ._results import FORMAT_VERSION, Number, Policy, as_array, as_policy, axes_or_new, check_version, to_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class TradeoffPoint:
    """A vertex: the mean of the reward, and that of the second reward in its own sign."""

    mean: Number
    other: Number


@dataclass(frozen=True)
class Compromise:
    """The greatest mean under a limit on the second reward.

    `randomized` is a stationary policy that attains it, as the chance of each action in each state; None if none
    was found. `mixture` attains it by one draw at the start: it has one or two points, each with its chance.
    """

    mean: Number
    other: Number
    mixture: tuple[tuple[int, Number], ...]
    randomized: Mapping[str, Mapping[str, Number]] | None = field(repr=False)
    notices: tuple[str, ...] = field(default=(), compare=False)


class Tradeoff:
    """The policies that no other beats in both means.

    Attributes:
        points: from the greatest mean of the reward to the best mean of the second.
        means, others: one entry a point.
        error_bound: covers both means of each point.
        notices: what the user should know about the points.
        effort: the counts of pivots, solves, factorisations and changes of precision.
    """

    def __init__(self, question: Question, is_cost: bool) -> None:
        self._question, self._is_cost = question, is_cost
        self._native = question.engine().tradeoff(is_cost, question.options)
        found = self._native.describe()
        self.points = tuple(TradeoffPoint(*point) for point in found["points"])
        self.means = as_array([point.mean for point in self.points], question.exact)
        self.others = as_array([point.other for point in self.points], question.exact)
        self.error_bound: float = max(found["error_bounds"])
        self.notices: tuple[str, ...] = tuple(found["notices"])
        self.effort: dict[str, int] = json.loads(found["effort"])

    def policy(self, point: int) -> Policy:
        """The policy of a point."""
        return as_policy(self._native.policy(range(len(self.points))[point]))

    def limit(self, limit: Real) -> Compromise:
        """The greatest mean while that of the second reward is at least `limit`, or as a cost at most `limit`."""
        found = self._native.limit(str(limit), self._question.options)
        return Compromise(**{**found, "mixture": tuple(found["mixture"]), "notices": tuple(found["notices"])})

    def to_frame(self) -> Any:
        """A pandas DataFrame with one row a point."""
        return to_frame(self.points, "point")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws one mean against the other, on matplotlib."""
        ax = axes_or_new(ax)
        ax.plot(self.others.astype(float), self.means.astype(float), "o-", color="#0072b2", markersize=4)
        ax.set(xlabel="mean of the second reward", ylabel="mean reward")
        return ax

    def __repr__(self) -> str:
        ends = (f"mean={float(self.means[at]):.10g}, other={float(self.others[at]):.10g}" for at in (0, -1))
        return f"<Tradeoff: {len(self.points)} policies, from {' to '.join(ends)}>"

    def __getstate__(self) -> tuple[int, Question, bool]:
        return FORMAT_VERSION, self._question, self._is_cost

    def __setstate__(self, state: tuple[int, Question, bool]) -> None:
        check_version(state[0])
        Tradeoff.__init__(self, *state[1:])
