"""Arrays that are frames of pandas, brought into one order of states by their labels."""

from typing import Any

from .errors import InputError


def is_labelled(values: Any) -> bool:
    return hasattr(values, "reindex")


def in_order(values: Any, axis: int, states: Any, name: str) -> Any:
    """`values` with an axis in the order of `states`. One that has labels of another kind is taken as it stands."""
    labels = values.axes[axis]
    if labels.equals(states) or len(labels) != len(states) or not labels.isin(states).any():
        return values
    if not (labels.is_unique and states.is_unique and labels.isin(states).all()):
        is_default = any(own.tolist() == list(range(len(own))) for own in (labels, states))
        if is_default:
            return values
        raise InputError(
            f"{name} has the labels {labels.tolist()[:6]}, but the states of P are {states.tolist()[:6]}; give both "
            "the same labels, or pass arrays to go by their order"
        )
    return values.reindex(states, axis=axis)


def aligned(arrays: dict[str, Any]) -> dict[str, Any]:
    """The arrays, by name, with their states in the order of the rows of the first matrix of "P"."""
    matrices = arrays["P"] if isinstance(arrays["P"], list | tuple) else []
    if (first := next(filter(is_labelled, matrices), None)) is None:
        return arrays
    states, actions = first.index, getattr(arrays["R"], "columns", None)
    if actions is not None and set(actions) == set(states) != set(arrays["R"].index):
        actions = arrays["R"].index

    def square(matrix: Any, name: str) -> Any:
        return in_order(in_order(matrix, 0, states, name), 1, states, name) if is_labelled(matrix) else matrix

    def align(name: str, values: Any) -> Any:
        if isinstance(values, list | tuple):
            return [square(part, name) if getattr(part, "ndim", 0) == 2 else part for part in values]
        if not is_labelled(values):
            return values
        by_action = values.ndim == 2 and set(values.columns) == set(states) != set(values.index)
        values = in_order(values.T if by_action else values, 0, states, name)
        return in_order(values, 1, actions, name) if values.ndim == 2 and actions is not None else values

    return {name: align(name, values) for name, values in arrays.items()}
