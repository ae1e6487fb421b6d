"""Gymnasium's toy-text environments, as lists of outcomes."""

import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from . import _options
from ._arrays import source
from ._sources import ArraySource
from .errors import InputError

Table = Mapping[Any, Mapping[Any, Sequence[Any]]]

# Wrappers that leave states, actions and rewards as they are. A time limit has a warning of its own.
HARMLESS = (
    "TimeLimit",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "HumanRendering",
)


def table_of(env: Any) -> Table:
    """The table `P`, with a warning for each thing that the environment does beside it."""
    inner = getattr(env, "unwrapped", env)
    table = inner if isinstance(inner, Mapping | list | tuple) else getattr(inner, "P", None)
    if not isinstance(table, Mapping | list | tuple | np.ndarray):
        raise InputError(f"{type(inner).__name__} has no table P of its transitions, so it can only be sampled")
    extras = ["the fickle passenger"] if getattr(inner, "fickle_passenger", False) else []
    while env is not inner and hasattr(env, "env"):
        extras += [] if type(env).__name__ in HARMLESS else [f"the wrapper {type(env).__name__}"]
        env = env.env
    for extra in extras:
        warnings.warn(f"{extra} is not in the table P, so the model leaves out what it changes", stacklevel=3)
    return {state: by_key(actions) for state, actions in by_key(table).items()}


def by_key(items: Any) -> Mapping[Any, Any]:
    return items if isinstance(items, Mapping) else dict(enumerate(items))


def time_limit(env: Any) -> int | None:
    """The steps after which the environment truncates an episode."""
    limits = []
    while hasattr(env, "env") and env is not getattr(env, "unwrapped", None):
        limits += [env._max_episode_steps] if type(env).__name__ == "TimeLimit" else []
        env = env.env
    return min(limits, default=None)


def warn_of_limit(limit: int, what: str) -> None:
    warnings.warn(
        f"the environment's time limit truncates an episode after {limit} steps, and {what} leaves that out; give "
        f"horizon={limit} for the episode that it really runs",
        stacklevel=4,
    )


def outcomes(table: Table, terminal: str, start: list[tuple[str, str]] | None) -> ArraySource:
    after_end = {"absorb": [("terminal", "1")], "restart": start, "ignore": []}
    if terminal not in after_end:
        raise InputError(f"terminal is {terminal!r}, but must be one of {', '.join(after_end)}")
    if (onward := after_end[terminal]) is None:
        raise InputError("terminal='restart' needs to know where episodes begin; give start, or the environment")
    states = {_options.label(state): place for place, state in enumerate(table)}
    actions: dict[str, int] = {}
    rows = []
    pairs = (
        (_options.label(state), _options.label(action), own) for state in table for action, own in table[state].items()
    )
    for state, action, own in pairs:
        for outcome in own if len(own) else [(0, state, 0, False)]:
            if len(outcome) != 4:
                raise InputError(
                    f"state {state}, action {action}: {outcome!r} is not (probability, next state, reward, terminated)"
                )
            chance, successor, reward, ended = outcome
            for label, share in onward if ended and onward else [(_options.label(successor), "1")]:
                weight = chance if share == "1" else Fraction(str(chance)) * Fraction(share)
                rows.append(
                    (
                        states[state],
                        actions.setdefault(action, len(actions)),
                        states.setdefault(label, len(states)),
                        weight,
                        reward,
                    )
                )
    if terminal == "absorb" and "terminal" in states:
        if "terminal" in table:
            raise InputError("the table has a state 'terminal' of its own; rename it, or use terminal='ignore'")
        rows.append((states["terminal"], actions.setdefault("stay", len(actions)), states["terminal"], 1, 0))
    columns = np.array(rows, dtype=object).reshape(-1, 5)
    numbers = {"probabilities": columns[:, 3], "rewards": columns[:, 4]}
    return source(list(states), list(actions), columns[:, :3].astype(np.int64), numbers)
