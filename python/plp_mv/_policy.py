"""Policies, and the agent that follows one in an environment."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._options import FORMAT_VERSION, Number, Real, check_version, label

if TYPE_CHECKING:
    from ._model import Model

ThresholdRow = tuple[int | None, str, float, str]


class Policy(Mapping[str, str]):
    """The action of each state. Labels are text; `policy[3]` looks up the state "3"."""

    def __init__(self, choices: dict[str, str]) -> None:
        self._choices = choices

    def __getitem__(self, state: object) -> str:
        return self._choices[label(state)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._choices)

    def __len__(self) -> int:
        return len(self._choices)

    def __repr__(self) -> str:
        shown = ", ".join(f"{state!r}: {action!r}" for state, action in islice(self.items(), 8))
        return f"Policy({{{shown}{f', ... {len(self) - 8} more' if len(self) > 8 else ''}}})"

    def action(self, step: int, state: object, total: Number) -> str:
        """What to do at a step, counted from 0, in a state, with this total earned before the step."""
        return self[state]

    def to_frame(self, model: "Model | None" = None) -> Any:
        """A pandas DataFrame that `evaluate` reads. With its `model`, it also has a column for each variable."""
        import pandas as pd

        frame = pd.DataFrame(*self._table())
        for name, values in model.variables.items() if model else ():
            frame[_native.column_name(name)] = frame["state"].map(values)
        return frame

    def _table(self) -> tuple[list[Any], None, list[str]]:
        return list(self.items()), None, ["state", "action"]

    def to_array(self) -> NDArray[np.int64]:
        """For a model from arrays: the number of the action in each of the states 0, 1, 2 and so on."""
        try:
            return np.array([int(self[state]) for state in range(len(self) - ("terminal" in self))], dtype=np.int64)
        except (KeyError, ValueError):
            raise ValueError("the states are not numbered from 0, or the actions are not numbers") from None


class PolicyWithMemory(Policy):
    """A policy for a total. Its keys are (step, state, total so far), for every node that it can reach."""

    def __init__(self, plan: _native.Plan) -> None:
        self._plan = plan

    def action(self, step: int, state: object, total: Number) -> str:
        found = self._plan.action(step, label(state), float(total)) if step >= 0 else None
        if found is None:
            raise KeyError(f"the policy never comes to step {step} in state {state} with the total {total}")
        return found

    def __getitem__(self, node: object) -> str:
        if not (isinstance(node, tuple) and len(node) == 3):
            raise KeyError(f"{node!r}: with a horizon the action depends on (step, state, total)")
        return self.action(*node)

    def rows(self) -> list[tuple[int, str, Number, str]]:
        """Each (step, state, total, action)."""
        return self._plan.rows()

    def _table(self) -> tuple[list[Any], None, list[str]]:
        return self.rows(), None, ["step", "state", "total", "action"]

    def __iter__(self) -> Iterator[Any]:
        return (row[:3] for row in self.rows())

    def __len__(self) -> int:
        return self._plan.count()

    def __repr__(self) -> str:
        return f"<PolicyWithMemory: {len(self)} rows of step, state, total and action>"

    def __getstate__(self) -> tuple[Any, ...]:
        rows = [(step, state, str(total), action) for step, state, total, action in self.rows()]
        return FORMAT_VERSION, rows, *self._plan.form()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        check_version(state[0])
        self._plan = _native.Plan(*state[1:])


class ThresholdPolicy(Policy):
    """A policy for a total that remembers what is left of `target`. An `Agent` follows it.

    Its keys are (step, state, target_from). The step is None without a finite horizon.
    """

    def __init__(self, target: float, rows: list[ThresholdRow]) -> None:
        self.target = target
        self._lists: dict[tuple[int | None, str], list[tuple[float, str]]] = {}
        for step, state, target_from, action in rows:
            self._lists.setdefault((step, state), []).append((target_from, action))

    def at(self, state: object, target: float, step: int | None = None) -> str:
        """What to do in a state with this much left of the target."""
        own = self._lists.get((step, label(state))) or self._lists.get((None, label(state)))
        if own is None:
            raise KeyError(f"the policy never comes to state {state}" + ("" if step is None else f" at step {step}"))
        return own[bisect_right(own, target, key=lambda row: row[0]) - 1][1]

    def action(self, step: int, state: object, total: Number) -> str:
        raise TypeError("this policy remembers a target and not the total: use `at`, or follow it with an Agent")

    def __getitem__(self, node: object) -> str:
        if not (isinstance(node, tuple) and len(node) == 3):
            raise KeyError(f"{node!r}: the action depends on (step, state, target)")
        return self.at(node[1], node[2], node[0])

    def rows(self) -> list[ThresholdRow]:
        """Each (step, state, target_from, action). A state's first row holds from minus infinity."""
        return [(step, state, *row) for (step, state), own in self._lists.items() for row in own]

    def _table(self) -> tuple[list[Any], None, list[str]]:
        first = int(all(step is None for step, _ in self._lists))
        rows = [(*row, self.target)[first:] for row in self.rows()]
        return rows, None, ["step", "state", "target_from", "action", "target"][first:]

    def __iter__(self) -> Iterator[Any]:
        return (row[:3] for row in self.rows())

    def __len__(self) -> int:
        return sum(map(len, self._lists.values()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ThresholdPolicy) and (self.target, self._lists) == (other.target, other._lists)

    def __repr__(self) -> str:
        return f"<ThresholdPolicy: the target {self.target:g} and {len(self)} thresholds>"


def as_policy(found: "_native.Exported") -> Policy:
    if isinstance(found, tuple):
        return ThresholdPolicy(*found)
    return Policy(found) if isinstance(found, dict) else PolicyWithMemory(found)


class Agent:
    """Follows any policy through an episode, and keeps its memory: the step, and the total or the target.

    `discount` is the one that the policy was found with, or None.
    """

    def __init__(self, policy: Policy, *, discount: Real | None) -> None:
        self.policy, self._gamma = policy, 1.0 if discount is None else float(Fraction(discount))
        self.reset()

    def reset(self) -> None:
        """Begins a new episode."""
        self.step, self.total = 0, 0.0
        self.target = self.policy.target if isinstance(self.policy, ThresholdPolicy) else 0.0

    def action(self, state: object) -> str:
        """The action to take now."""
        if isinstance(self.policy, ThresholdPolicy):
            return self.policy.at(state, self.target, self.step)
        return self.policy.action(self.step, state, self.total)

    def observe(self, reward: float) -> None:
        """Ends a step that paid `reward`. A cost is a negative reward."""
        self.total += self._gamma**self.step * float(reward)
        self.target = (self.target - float(reward)) / self._gamma if self._gamma else 0.0
        self.step += 1
