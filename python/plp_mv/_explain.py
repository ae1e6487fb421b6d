"""A policy as people read it: as rules, and as a map."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ._compute import Rewards, given, question
from ._model import Model, PathLike
from ._options import Number, Real, Start, Thresholds, beta_text, whole
from ._policy import Policy
from ._results import dressed


@dataclass(frozen=True)
class Rule:
    """`when` maps a variable to {"from": ..., "to": ...}, both included, or to a list of words."""

    when: Mapping[str, Any]
    action: str
    text: str = field(repr=False)

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Explanation:
    """Rules, of which the first that fits a state applies; the policy that follows them, and what it earns."""

    rules: tuple[Rule, ...]
    policy: Policy
    eta: Number
    mean: Number
    variance: Number
    error_bound: float
    notices: tuple[str, ...]

    def __str__(self) -> str:
        return "\n".join(map(str, self.rules))


@dataclass(frozen=True)
class PolicyMap:
    """A picture, which a notebook shows by itself."""

    svg: str = field(repr=False)

    def save(self, path: PathLike) -> None:
        Path(path).write_text(self.svg, encoding="utf-8")

    def _repr_svg_(self) -> str:
        return self.svg


def explain(
    model: Model,
    policy: Any,
    beta: Real | None = None,
    *,
    rules: int | None = None,
    variance_only: bool = False,
    exact: bool | None = None,
    start: Start | None = None,
    discount: Real | None = None,
    rewards: Rewards = "realized",
    threads: int | None = None,
) -> Explanation:
    """A stationary policy as rules over `model.variables` that earn its eta; with `rules`, at most so many."""
    options = question(model, beta_text(beta, variance_only), start, discount, rewards, threads)
    most = None if rules is None else whole("rules", rules)
    found = dressed(model._engine(exact).explain(given(model, policy, None), most, options))
    found["rules"] = tuple(Rule(**json.loads(own), text=text) for own, text in found["rules"])
    return Explanation(**found)


def policy_map(
    model: Model,
    policy: Any,
    *,
    axes: Sequence[str] = (),
    start: Start | None = None,
    discount: Real | None = None,
    horizon: float | None = None,
    thresholds: Thresholds = "auto",
    threads: int | None = None,
) -> PolicyMap:
    """The action over the variables named in `axes`: across, upwards and for panels. With none named, it chooses.

    For a total, "step" and "target" (with a table of nodes, "total") are variables too.
    """
    options = question(model, "0", start, discount, "realized", threads, horizon, None, thresholds)
    names = [axes] if isinstance(axes, str) else list(axes)
    return PolicyMap(model._engine().policy_map(given(model, policy, None), names, options))
