"""The computations. Their keywords are the command line's options."""

import os
import pickle
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np

from . import _native
from ._curve import Curve, Frontier, Question
from ._frames import cells
from ._gymnasium import warn_of_limit
from ._model import Model, PathLike
from ._options import Options, Real, Start, Thresholds, Wanted, beta_text, label, start_weights, text, whole
from ._policy import PolicyWithMemory, ThresholdPolicy
from ._results import (
    Check,
    Choice,
    CvarFrontier,
    CvarSolution,
    Earnings,
    Evaluation,
    Interval,
    Probe,
    Solution,
    as_array,
    dressed,
)
from ._tradeoff import Tradeoff
from .errors import InputError

Rewards = Literal["realized", "expected"]


def question(
    model: Model,
    beta: str | None,
    start: Start | None,
    discount: Real | None,
    rewards: str,
    threads: int | None,
    horizon: float | None = None,
    grid: Real | None = None,
    thresholds: Thresholds = False,
    tolerance: float | None = None,
) -> Options:
    if not isinstance(model, Model):
        raise TypeError(
            f"the model must be a plp_mv.Model, not {type(model).__name__}; see Model.read and Model.from_arrays"
        )
    uniform = isinstance(start, str) and start == "uniform"
    weights = model._start if start is None else None if uniform else start_weights(start, model.states)
    steps = None if horizon is None or horizon == inf else whole("horizon", horizon)
    if (limit := model._time_limit) and horizon is not None and horizon > limit:
        warn_of_limit(limit, "a longer horizon")
    return replace(
        Options(beta, rewards, weights, uniform, text(discount), whole("threads", threads)),
        horizon=steps,
        endless=horizon == inf,
        grid=text(grid),
        memory=str(thresholds),
        tolerance=tolerance,
    )


def asked(model: Model, options: Options, exact: bool | None) -> Question:
    return Question(model, options, model._exact if exact is None else bool(exact))


def shipped(model: Model, executor: Executor) -> Any:
    """The model for an executor's tasks. On Dask it is the result of a task, so that each worker gets it once, and
    the cluster can make it again when a worker dies."""
    client = getattr(executor, "_client", None)
    if client is None or not hasattr(client, "scatter"):
        return model
    return client.submit(pickle.loads, pickle.dumps(model), pure=False)


def walk_window(model: Model, options: Options, exact: bool) -> str:
    """One task for an executor."""
    return model._engine(exact).sweep(options).store()


def walk(model: Model, options: Options, exact: bool | None, executor: Executor | None, windows: int) -> Curve:
    own = asked(model, options, exact)
    if executor is None or options.is_total:
        return Curve(own.engine().sweep(options), own)
    if not 1 <= whole("windows", windows) <= 100_000:
        raise InputError(f"windows is {windows}, but must be from 1 to 100000")
    exact, sent = own.exact, shipped(model, executor)
    ends = [options.y_from, *model._engine(exact).splits(options, windows), options.y_to]
    tasks = [
        executor.submit(walk_window, sent, replace(options, y_from=low, y_to=high), exact)
        for low, high in pairwise(ends)
    ]
    try:
        # Windows that needed different scales cannot be joined.
        joined = _native.Curve.load([task.result() for task in tasks], exact)
        return Curve(joined or own.engine().sweep(options), own)
    finally:
        for task in tasks:
            task.cancel()


def sweep(
    model: Model,
    beta: Real | None = None,
    *,
    variance_only: bool = False,
    exact: bool | None = None,
    start: Start | None = None,
    discount: Real | None = None,
    rewards: Rewards = "realized",
    threads: int | None = None,
    horizon: float | None = None,
    grid: Real | None = None,
    thresholds: Thresholds = False,
    tolerance: float | None = None,
    y_from: Real | None = None,
    y_to: Real | None = None,
    base: Literal["policy-iteration", "lp"] = "policy-iteration",
    executor: Executor | None = None,
    windows: int = 16,
) -> Curve:
    """The whole curve of M(y) and its global minimum, for eta = beta * variance - mean.

    Args:
        beta: the weight of the variance, 1 by default; or minimise it alone with `variance_only`.
        exact: compute in fractions. A float counts as the decimal that it prints as.
        start: a state, "uniform", a mapping from states to chances, or a chance for each of `model.states`.
        discount: weigh step t by (1 - discount) * discount**t, in place of the long-run average.
        rewards: take the variance of the rewards really received, or of each action's expected reward.
        horizon: take the risk of the total of this many steps, in which a discount weighs step t by discount**t.
            With `math.inf`, of the total until the episode ends.
        thresholds: with a finite horizon, give policies as thresholds on a target, whatever the rewards; with "auto",
            only where the table of totals would be too large.
        grid: with a table, keep totals to multiples of this.
        y_from, y_to: cover this window only.
        tolerance: give few pieces, with the true curve within this of them. With thresholds, the error bound to aim at.
        executor: walk up to `windows` parts of the curve as separate tasks, on a Dask cluster for instance.
    """
    options = question(
        model, beta_text(beta, variance_only), start, discount, rewards, threads, horizon, grid, thresholds, tolerance
    )
    window = text(None if y_from == -inf else y_from), text(None if y_to == inf else y_to)
    return walk(
        model,
        replace(options, y_from=window[0], y_to=window[1], base=base),
        exact,
        executor,
        windows,
    )


def solve(
    model: Model,
    beta: Real | None = None,
    *,
    variance_only: bool = False,
    exact: bool | None = None,
    start: Start | None = None,
    discount: Real | None = None,
    rewards: Rewards = "realized",
    threads: int | None = None,
    horizon: float | None = None,
    grid: Real | None = None,
    thresholds: Thresholds = False,
    tolerance: float | None = None,
    method: Literal["bound", "sweep", "shrink", "shrink-plus", "local"] = "bound",
    initial_y: Real | None = None,
    seed: int | None = None,
) -> Solution:
    """The optimal policy alone. The local method begins at `initial_y`, or at a y drawn with `seed`."""
    if method != "local" and (initial_y is not None or seed is not None):
        raise InputError("initial_y and seed are for method='local'; the other methods need no start")
    options = question(
        model, beta_text(beta, variance_only), start, discount, rewards, threads, horizon, grid, thresholds, tolerance
    )
    found = model._engine(exact).solve(
        replace(options, method=method, initial_y=text(initial_y), seed=whole("seed", seed))
    )
    trace = tuple(
        Probe(y, mean, variance, eta, best, tuple(Interval(*part) for part in domain))
        for y, mean, variance, eta, best, domain in found["trace"]
    )
    return Solution(**{**dressed(found), "trace": trace, "solves": len(trace)})


@overload
def frontier(model: Model, *, min_mean: Real, **shared: Any) -> Choice: ...
@overload
def frontier(model: Model, *, max_variance: Real, **shared: Any) -> Choice: ...
@overload
def frontier(model: Model, *, sharpe: Literal[True], risk_free: Real | None = None, **shared: Any) -> Choice: ...
@overload
def frontier(
    model: Model,
    *,
    exact: bool | None = None,
    start: Start | None = None,
    discount: Real | None = None,
    rewards: Rewards = "realized",
    threads: int | None = None,
    horizon: float | None = None,
    grid: Real | None = None,
    thresholds: Thresholds = False,
    tolerance: float | None = None,
    executor: Executor | None = None,
    windows: int = 16,
) -> Frontier: ...
def frontier(
    model: Model,
    *,
    min_mean: Real | None = None,
    max_variance: Real | None = None,
    sharpe: bool = False,
    risk_free: Real | None = None,
    **shared: Any,
) -> Frontier | Choice:
    """The optimal policy for every beta; with `min_mean`, `max_variance` or `sharpe`, the answer to that.

    The other keywords are those of `sweep`. A `Frontier` answers further questions without a new walk.
    """
    if (min_mean is not None) + (max_variance is not None) + bool(sharpe) > 1 or (risk_free is not None and not sharpe):
        raise InputError("ask one question: min_mean, max_variance, or sharpe with its risk_free")
    found = sweep(model, **shared).frontier()
    if min_mean is not None:
        return found.min_mean(min_mean)
    if max_variance is not None:
        return found.max_variance(max_variance)
    return found.sharpe(risk_free or 0) if sharpe else found


def solve_cvar(
    model: Model,
    alpha: Real,
    *,
    exact: bool | None = None,
    start: Start | None = None,
    discount: Real | None = None,
    rewards: Rewards = "realized",
    threads: int | None = None,
    horizon: float | None = None,
    grid: Real | None = None,
    thresholds: Thresholds = False,
    tolerance: float | None = None,
) -> CvarSolution:
    """The greatest mean of the worst share `alpha`: of the total with a horizon, and of one step's reward without."""
    options = question(model, None, start, discount, rewards, threads, horizon, grid, thresholds, tolerance)
    return CvarSolution(**dressed(model._engine(exact).solve_cvar(str(alpha), options)))


def cvar_frontier(
    model: Model,
    alpha: Real,
    *,
    exact: bool | None = None,
    start: Start | None = None,
    discount: Real | None = None,
    rewards: Rewards = "realized",
    threads: int | None = None,
    horizon: float | None = None,
    grid: Real | None = None,
    thresholds: Thresholds = False,
    tolerance: float | None = None,
) -> CvarFrontier:
    """The policies that are best for some weighting of the mean and the CVaR of the worst share `alpha`."""
    options = question(model, None, start, discount, rewards, threads, horizon, grid, thresholds, tolerance)
    found = model._engine(exact).cvar_frontier(str(alpha), options)
    points = tuple(CvarSolution(**dressed(point)) for point in found["points"])
    return CvarFrontier(points, found["error_bound"], tuple(found["notices"]))


def tradeoff(
    model: Model,
    *,
    cost: bool = False,
    exact: bool | None = None,
    start: Start | None = None,
    discount: Real | None = None,
    threads: int | None = None,
) -> Tradeoff:
    """Every vertex of the trade-off between a model's reward and its `other`, which is high too, or as a `cost` low."""
    return Tradeoff(asked(model, question(model, None, start, discount, "realized", threads), exact), bool(cost))


def given(model: Model, policy: Any, piece: int | None) -> Any:
    """A policy in one of the forms that the engine takes."""
    if isinstance(policy, PolicyWithMemory):
        return policy._plan
    if isinstance(policy, ThresholdPolicy):
        return policy.target, policy.rows()
    if isinstance(policy, str | os.PathLike):
        return str(policy), Path(policy).read_bytes(), piece
    if hasattr(policy, "columns"):
        return cells(policy), piece
    if hasattr(policy, "items"):
        choices = list(policy.items())
    else:
        actions, states = list(policy), model.states
        if len(actions) not in (len(states), len(states) - (states[-1] == "terminal")):
            raise InputError(f"the policy has {len(actions)} actions, but the model has {len(states)} states")
        choices = list(zip(states, actions, strict=False))

    def chances(own: Any) -> Iterable[tuple[Any, Any]]:
        if isinstance(own, list | np.ndarray) and np.ndim(own) == 1:
            return ((action, chance) for action, chance in enumerate(own) if chance != 0)
        return own.items() if isinstance(own, Mapping) else [(own, 1)]

    if not any(isinstance(own, Mapping | list | np.ndarray) for _, own in choices):
        return [(label(state), label(action)) for state, action in choices]
    return [(label(state), label(action), str(chance)) for state, own in choices for action, chance in chances(own)]


def assess(model: Model, policy: Any, exact: bool | None, wanted: Wanted, options: Options) -> dict[str, Any]:
    found = dressed(model._engine(exact).evaluate(policy, wanted, options))
    is_exact = not isinstance(found["mean"], float)
    found["classes"] = tuple(tuple(model.states[state] for state in states) for states in found["classes"])
    return found | {
        name: as_array(found[name], is_exact) for name in ("occupancy", "values") if found[name] is not None
    }


def evaluate(
    model: Model,
    policy: Mapping[Any, Any] | Iterable[Any] | PathLike,
    beta: Real | None = None,
    *,
    variance_only: bool = False,
    exact: bool | None = None,
    start: Start | None = None,
    discount: Real | None = None,
    rewards: Rewards = "realized",
    threads: int | None = None,
    horizon: float | None = None,
    grid: Real | None = None,
    thresholds: Thresholds = False,
    tolerance: float | None = None,
    piece: int | None = None,
    cvar: Real | None = None,
    values: bool = False,
    simulate: int | None = None,
    seed: int | None = None,
) -> Evaluation:
    """What a policy earns, and how far that is from the optimum.

    `policy` gives each state an action or the chance of each action, as a mapping or in the order of `model.states`.
    Or it is a policy with memory, a DataFrame, or a file; of several policies in a file, `piece` picks one.
    `cvar` asks for the mean of that worst share too, and `values` for the mean and the variance from each state.
    `simulate` checks a total by that many runs, drawn with `seed`.
    """
    options = question(
        model, beta_text(beta, variance_only), start, discount, rewards, threads, horizon, grid, thresholds, tolerance
    )
    wanted = True, values, text(cvar), None if simulate is None else whole("simulate", simulate)
    found = assess(model, given(model, policy, piece), exact, wanted, replace(options, seed=whole("seed", seed)))
    return Evaluation(**found)


def earnings(
    model: Model,
    policy: Mapping[Any, Any] | Iterable[Any] | PathLike,
    beta: Real | None = None,
    *,
    variance_only: bool = False,
    exact: bool | None = None,
    start: Start | None = None,
    discount: Real | None = None,
    rewards: Rewards = "realized",
    threads: int | None = None,
    horizon: float | None = None,
    grid: Real | None = None,
    thresholds: Thresholds = False,
    tolerance: float | None = None,
    piece: int | None = None,
    cvar: Real | None = None,
    values: bool = False,
    simulate: int | None = None,
    seed: int | None = None,
) -> Earnings:
    """`evaluate` for the policy alone, without looking for the optimum."""
    options = question(
        model, beta_text(beta, variance_only), start, discount, rewards, threads, horizon, grid, thresholds, tolerance
    )
    wanted = False, values, text(cvar), None if simulate is None else whole("simulate", simulate)
    found = assess(model, given(model, policy, piece), exact, wanted, replace(options, seed=whole("seed", seed)))
    return Earnings(**{name: value for name, value in found.items() if name not in ("optimal_eta", "gap")})


def check(
    model: Model,
    beta: Real | None = None,
    *,
    variance_only: bool = False,
    exact: bool | None = None,
    start: Start | None = None,
    discount: Real | None = None,
    rewards: Rewards = "realized",
    threads: int | None = None,
    horizon: float | None = None,
    tolerance: float | None = None,
) -> tuple[Check, ...]:
    """Holds the sweep against the other methods, another solver, an independent evaluation and brute force."""
    options = question(
        model, beta_text(beta, variance_only), start, discount, rewards, threads, horizon, None, "auto", tolerance
    )
    return tuple(Check(*line) for line in model._engine(exact).check(options))
