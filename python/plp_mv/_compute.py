"""The five computations. Their keywords are the command line's options."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Any, Literal, overload

from . import _native
from ._curve import Curve, Frontier
from ._model import Model, PathLike, frame_text
from ._options import Options, Real, Start, beta_text, start_weights, text, whole
from ._results import Check, Choice, Evaluation, Interval, Policy, Probe, Solution, as_array
from .errors import InputError

Rewards = Literal["realized", "expected"]


def question(
    model: Model,
    beta: str | None,
    start: Start | None,
    discount: Real | None,
    rewards: str,
    threads: int | None,
) -> Options:
    if not isinstance(model, Model):
        raise TypeError(
            f"the model must be a plp_mv.Model, not {type(model).__name__}; see Model.read and Model.from_arrays"
        )
    uniform = isinstance(start, str) and start == "uniform"
    weights = model._start if start is None else None if uniform else start_weights(start, model.states)
    return Options(beta, rewards, weights, uniform, text(discount), whole("threads", threads))


def walk_window(model: Model, options: Options, exact: bool) -> str:
    """One task for an executor."""
    return model._engine(exact).sweep(options).store()


def walk(model: Model, options: Options, exact: bool | None, executor: Executor | None, windows: int) -> Curve:
    if executor is None:
        return Curve(model._engine(exact).sweep(options))
    if not 1 <= whole("windows", windows) <= 100_000:
        raise InputError(f"windows is {windows}, but must be from 1 to 100000")
    exact = model._exact if exact is None else bool(exact)
    ends = [options.y_from, *model._engine(exact).splits(options, windows), options.y_to]
    tasks = [
        executor.submit(walk_window, model, replace(options, y_from=low, y_to=high), exact)
        for low, high in pairwise(ends)
    ]
    try:
        return Curve(_native.Curve.load([task.result() for task in tasks], exact))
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
    y_from: Real | None = None,
    y_to: Real | None = None,
    tolerance: float | None = None,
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
        y_from, y_to: cover this window only.
        tolerance: give few pieces, with the true curve within this of them.
        executor: walk up to `windows` parts of the curve as separate tasks, on a Dask cluster for instance.
    """
    options = question(model, beta_text(beta, variance_only), start, discount, rewards, threads)
    window = text(None if y_from == -inf else y_from), text(None if y_to == inf else y_to)
    return walk(
        model,
        replace(options, y_from=window[0], y_to=window[1], tolerance=tolerance, base=base),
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
    method: Literal["bound", "sweep", "shrink", "shrink-plus", "local"] = "bound",
    initial_y: Real | None = None,
    seed: int | None = None,
) -> Solution:
    """The optimal policy alone. The local method begins at `initial_y`, or at a y drawn with `seed`."""
    if method != "local" and (initial_y is not None or seed is not None):
        raise InputError("initial_y and seed are for method='local'; the other methods need no start")
    options = question(model, beta_text(beta, variance_only), start, discount, rewards, threads)
    found = model._engine(exact).solve(
        replace(options, method=method, initial_y=text(initial_y), seed=whole("seed", seed))
    )
    trace = tuple(
        Probe(y, mean, variance, eta, best, tuple(Interval(*part) for part in domain))
        for y, mean, variance, eta, best, domain in found["trace"]
    )
    return Solution(**{**found, "policy": Policy(found["policy"]), "trace": trace, "solves": len(trace)})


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
    found = sweep(model, variance_only=True, **shared).frontier()
    if min_mean is not None:
        return found.min_mean(min_mean)
    if max_variance is not None:
        return found.max_variance(max_variance)
    return found.sharpe(risk_free or 0) if sharpe else found


def choices_of(model: Model, policy: Any, piece: int | None) -> list[tuple[str, str]]:
    if isinstance(policy, str | os.PathLike):
        policy = model._engine().read_policy(Path(policy).read_bytes(), str(policy), piece)
    elif hasattr(policy, "columns"):
        policy = model._engine().read_policy(frame_text(policy), "DataFrame", piece)
    if hasattr(policy, "items"):
        return [(str(state), str(action)) for state, action in policy.items()]
    actions, states = list(policy), model.states
    if len(actions) not in (len(states), len(states) - (states[-1] == "terminal")):
        raise InputError(f"the policy has {len(actions)} actions, but the model has {len(states)} states")
    return [(state, str(action)) for state, action in zip(states, actions, strict=False)]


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
    piece: int | None = None,
) -> Evaluation:
    """What a policy earns, and how far that is from the optimum.

    `policy` maps states to actions, lists an action for each of `model.states`, or is a DataFrame or a file of
    `state,action`. Of several policies in a file, `piece` picks one.
    """
    options = question(model, beta_text(beta, variance_only), start, discount, rewards, threads)
    found = model._engine(exact).evaluate(choices_of(model, policy, piece), options)
    classes = tuple(tuple(model.states[state] for state in states) for states in found["classes"])
    occupancy = as_array(found["occupancy"], not isinstance(found["mean"], float))
    return Evaluation(**{**found, "occupancy": occupancy, "classes": classes})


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
) -> tuple[Check, ...]:
    """Holds the sweep against the other methods, another solver, an independent evaluation and brute force."""
    options = question(model, beta_text(beta, variance_only), start, discount, rewards, threads)
    return tuple(Check(*line) for line in model._engine(exact).check(options))
