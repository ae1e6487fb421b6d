"""The curve and the frontier: two views of one walk."""

import json
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._model import Model
from ._options import Options, Real, beta_text
from ._results import (
    FORMAT_VERSION,
    Choice,
    FrontierPoint,
    Number,
    Optimum,
    Piece,
    Pivot,
    Policy,
    Share,
    as_array,
    as_policy,
    axes_or_new,
    check_version,
    to_frame,
)
from .errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Question:
    """What a result was computed from."""

    model: Model
    options: Options
    exact: bool

    def engine(self) -> _native.Model:
        return self.model._engine(self.exact)

    def __getstate__(self) -> tuple[Any, ...]:
        return self.model, asdict(self.options), self.exact

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        vars(self).update(model=state[0], options=Options(**state[1]), exact=state[2])


class Curve:
    """The piecewise quadratic optimal value of M(y). Call it at a y, or at an array of them.

    Attributes:
        beta: the weight of the variance; None for the variance alone.
        pieces: the pieces, from left to right.
        breakpoints: the y between them.
        means, variances, etas: one entry a piece.
        optimum: the lowest point, with its policy.
        error_bound: covers the optimum's eta, and the curve from `error_bound_from` to `error_bound_to`.
        curve_error_bound: covers the curve in the whole reward range.
        effort: the counts of pivots, solves, factorisations and changes of precision.
    """

    def __init__(self, native: _native.Curve, question: Question | None = None) -> None:
        self._native, self._question = native, question
        found = native.describe()
        self.exact: bool = found["exact"]
        self.beta: Number | None = found["beta"]
        self.error_bound: float = found["error_bound"]
        self.error_bound_from, self.error_bound_to = found["error_bound_range"]
        self.curve_error_bound: float = found["curve_error_bound"]
        self.notices: tuple[str, ...] = tuple(found["notices"])
        self.effort: dict[str, int] = json.loads(found["effort"])
        self.pieces = tuple(
            Piece(-inf if low is None else low, inf if high is None else high, *rest)
            for low, high, *rest in found["pieces"]
        )
        self.breakpoints = as_array([piece.y_to for piece in self.pieces[:-1]], self.exact)
        self.means = as_array([piece.mean for piece in self.pieces], self.exact)
        self.variances = as_array([piece.variance for piece in self.pieces], self.exact)
        self.etas = as_array([piece.eta for piece in self.pieces], self.exact)
        piece, y, mean, variance, eta, is_global = found["optimum"]
        self.optimum = Optimum(piece, y, mean, variance, eta, as_policy(native.policy(None)), is_global)

    def _locate(self, y: Real | ArrayLike) -> tuple[NDArray[Any], Any]:
        try:
            ys = (
                np.vectorize(lambda y: Fraction(str(y)), otypes=[object])(y)
                if self.exact
                else np.asarray(y, dtype=float)
            )
        except (ValueError, TypeError):
            raise InputError(f"y must be a finite number, not {y!r}") from None
        low, high = self.pieces[0].y_from, self.pieces[-1].y_to
        if not np.all((low <= ys) & (ys <= high) & (np.abs(ys) < inf)):
            raise InputError(f"y must be a finite number in the curve's window, from {low} to {high}")
        return ys, np.searchsorted(self.breakpoints, ys, side="right")

    def __call__(self, y: Real | ArrayLike) -> Any:
        ys, at = self._locate(y)
        return self.etas[at] + (1 if self.beta is None else self.beta) * (ys - self.means[at]) ** 2

    def error_bound_at(self, y: Real) -> float:
        """A bound on the error of the curve at y, among penalties too."""
        self._locate(y)
        return self._native.error_bound_at(str(y))

    def policy(self, piece: int) -> Policy:
        """The policy of a piece."""
        return as_policy(self._native.policy(range(len(self.pieces))[piece]))

    def policy_at(self, y: Real) -> Policy:
        """A policy that is optimal for M(y)."""
        return self.policy(int(self._locate(y)[1]))

    def pivots(self) -> tuple[Pivot, ...]:
        """Every basis change, from left to right. A sweep may pass pivots in blocks, so this walks once more."""
        native, asked = self._native, self._question
        if asked and asked.options.tolerance is None and not asked.options.is_total:
            native = asked.engine().sweep(replace(asked.options, every_pivot=True))
        return tuple(Pivot(*pivot) for pivot in native.pivots())

    def with_beta(self, beta: Real | None = None, *, variance_only: bool = False) -> "Curve":
        """The curve for another beta, without a new walk."""
        text, asked = beta_text(beta, variance_only), self._question
        return Curve(self._native.with_beta(text), asked and replace(asked, options=replace(asked.options, beta=text)))

    def frontier(self) -> "Frontier":
        """The optimal policy for every beta, without a new walk."""
        return Frontier(self)

    def to_frame(self) -> Any:
        """A pandas DataFrame with one row a piece."""
        return to_frame(self.pieces, "piece")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the curve with its breakpoints, local minima and optimum, on matplotlib."""
        ax = axes_or_new(ax)
        means, etas, breakpoints = (values.astype(float) for values in (self.means, self.etas, self.breakpoints))
        best, beta = float(self.optimum.y), float(1 if self.beta is None else self.beta)
        margin = 0.15 * (means[-1] - means[0]) or 1.0
        low = max(min(means[0], best) - margin, float(self.pieces[0].y_from))
        high = min(max(means[-1], best) + margin, float(self.pieces[-1].y_to))
        bends = breakpoints[(low <= breakpoints) & (breakpoints <= high)]

        def points(ys: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
            at = np.searchsorted(breakpoints, ys)
            return ys, etas[at] + beta * (ys - means[at]) ** 2

        ax.plot(*points(np.union1d(np.linspace(low, high, 800), bends)), color="#0072b2", label="curve")
        ax.plot(*points(bends), ".", color="0.4", markersize=5 if len(bends) < 100 else 1, label="breakpoint")
        ax.plot(
            *points(means[[piece.local_minimum for piece in self.pieces]]),
            "o",
            color="#009e73",
            label="local minimum",
        )
        ax.plot(*points(np.array([best])), "o", color="#d55e00", markersize=9, label="optimum")
        ax.set(xlabel="pseudo mean y", ylabel="optimal value of M(y)")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        objective = "the variance alone" if self.beta is None else f"beta={self.beta}"
        eta, mean, variance = (float(value) for value in (self.optimum.eta, self.optimum.mean, self.optimum.variance))
        accuracy = "exact" if self.error_bound == 0 else f"error bound {self.error_bound:.1e}"
        optimum = f"optimum {eta=:.10g}, {mean=:.10g}, {variance=:.10g}"
        return f"<Curve for {objective}: {len(self.pieces)} pieces; {optimum}; {accuracy}>"

    def __getstate__(self) -> tuple[Any, ...]:
        # The policies of a total are found when they are asked for, so such a curve is stored as its question.
        is_total = self._question is not None and self._question.options.is_total
        return FORMAT_VERSION, self.exact, None if is_total else self._native.store(), self._question

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        check_version(state[0])
        exact, text, asked = state[1], state[2], state[3] if len(state) > 3 else None
        native = asked.engine().sweep(asked.options) if asked and text is None else _native.Curve.load([text], exact)
        assert native is not None
        Curve.__init__(self, native, asked)


def choice(found: dict[str, Any]) -> Choice:
    parts = [*found["mixture"], found["deterministic"]]
    *mixture, deterministic = (
        Share(weight, mean, variance, as_policy(policy)) for weight, mean, variance, policy in parts
    )
    own = {"mixture": tuple(mixture), "deterministic": deterministic, "notices": tuple(found["notices"])}
    return Choice(**{**found, **own})


class Frontier:
    """The optimal policy for every beta, and the answers to constrained questions.

    Attributes:
        points: in the order of growing beta, from the greatest mean to the least variance.
        means, variances: one entry a point.
        error_bound: covers each mean and each variance.
        notices: what the user should know about the points.
    """

    def __init__(self, curve: Curve) -> None:
        asked = curve._question
        self._curve, self._native = curve, curve._native.frontier((asked.engine(), asked.options) if asked else None)
        self.notices = tuple(self._native.notices())
        self.points = tuple(
            FrontierPoint(low, inf if high is None else high, *rest) for low, high, *rest in self._native.points()
        )
        self.means = as_array([point.mean for point in self.points], curve.exact)
        self.variances = as_array([point.variance for point in self.points], curve.exact)
        self.error_bound = self._native.error_bound()

    def policy(self, point: int) -> Policy:
        """The policy of a point."""
        return as_policy(self._native.policy(range(len(self.points))[point]))

    def _answer(self, question: str, level: Real) -> Choice:
        asked = self._curve._question
        return choice(self._native.answer(question, str(level), (asked.engine(), asked.options) if asked else None))

    def min_mean(self, mean: Real) -> Choice:
        """The least variance among all policies with at least this mean."""
        return self._answer("min_mean", mean)

    def max_variance(self, variance: Real) -> Choice:
        """The greatest mean among all policies with at most this variance."""
        return self._answer("max_variance", variance)

    def sharpe(self, risk_free: Real = 0) -> Choice:
        """The greatest (mean - risk_free) / standard deviation."""
        return self._answer("risk_free", risk_free)

    def to_frame(self) -> Any:
        """A pandas DataFrame with one row a point."""
        return to_frame(self.points, "point")

    def plot(self, ax: "Axes | None" = None, answer: Choice | None = None) -> "Axes":
        """Draws the policies, the least variance at each mean between them, and an answer, on matplotlib."""
        ax = axes_or_new(ax)
        ax.plot(self.variances.astype(float), self.means.astype(float), "o", color="#0072b2", markersize=4)
        ax.plot(*np.array(self._native.arc()).T[::-1], color="#96c8eb", zorder=1)
        if answer is not None:
            ax.plot(float(answer.variance), float(answer.mean), "o", color="#d55e00", markersize=9)
        ax.set(xlabel="variance of the reward", ylabel="mean reward")
        return ax

    def __repr__(self) -> str:
        ends = (
            f"mean={float(point.mean):.10g}, variance={float(point.variance):.10g}"
            for point in (self.points[0], self.points[-1])
        )
        return f"<Frontier: {len(self.points)} policies, from {' to '.join(ends)}>"

    def __reduce__(self) -> tuple[type["Frontier"], tuple[Curve]]:
        return Frontier, (self._curve,)
