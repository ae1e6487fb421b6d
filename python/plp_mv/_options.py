"""Keywords in the form that the engine takes. Numbers go as text, so that exact mode reads 0.1 as 1/10."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Real = float | Fraction | Decimal | str
Start = str | int | Mapping[Any, Real] | Sequence[Real] | NDArray[Any]
Thresholds = bool | Literal["auto"]
# Whether to find the optimum and the states' values, the share for CVaR, and the runs to simulate.
Wanted = tuple[bool, bool, str | None, int | None]


Number = float | Fraction

# The version of everything that is pickled. It grows when an older release could not read a new pickle.
FORMAT_VERSION = 3


def check_version(version: int) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(f"this was pickled in format version {version}, and needs a newer plp-mv")


def text(value: Real | None) -> str | None:
    return None if value is None else str(value)


def label(value: object) -> str:
    """A state or an action as text. NumPy's numbers read like Python's, inside a tuple too."""

    def plain(item: object) -> object:
        if isinstance(item, tuple):
            return tuple(map(plain, item)) if type(item) is tuple else item
        return item.item() if isinstance(item, np.generic) else item

    return str(plain(value) if isinstance(value, tuple) else value)


def beta_text(beta: Real | None, variance_only: bool) -> str | None:
    """None stands for the variance alone."""
    if variance_only and beta is not None:
        raise InputError("give beta or variance_only, not both")
    return None if variance_only else str(1 if beta is None else beta)


def whole(name: str, value: float | None) -> int:
    if value is not None and not (isinstance(value, int | np.integer) and 0 <= value < 2**63):
        raise InputError(f"{name} is {value!r}, but must be a whole number, 0 or more")
    return int(value or 0)


def start_weights(start: Start, states: Sequence[str]) -> list[tuple[str, str]]:
    """A label, a mapping from labels to chances, or a chance for each of `states`."""
    if hasattr(start, "items"):
        return [(label(state), str(chance)) for state, chance in start.items()]
    if not isinstance(start, list | tuple | np.ndarray) or label(start) in states:
        return [(label(start), "1")]
    if len(start) != len(states) - (states[-1] == "terminal") and len(start) != len(states):
        raise InputError(f"start has {len(start)} chances, but the model has {len(states)} states")
    return [(state, str(chance)) for state, chance in zip(states, start, strict=False)]


@dataclass(frozen=True)
class Options:
    beta: str | None
    rewards: str
    start: list[tuple[str, str]] | None
    uniform_start: bool
    discount: str | None
    threads: int
    y_from: str | None = None
    y_to: str | None = None
    tolerance: float | None = None
    base: str = "policy-iteration"
    method: str = "bound"
    initial_y: str | None = None
    seed: int = 0
    horizon: int | None = None
    grid: str | None = None
    every_pivot: bool = False
    endless: bool = False
    memory: str = "False"

    @property
    def is_total(self) -> bool:
        return self.endless or self.horizon is not None
