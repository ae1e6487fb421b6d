"""Other packages' layouts of an MDP, as lists of outcomes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._labelled import aligned
from ._sources import ArraySource
from .errors import InputError

Array = NDArray[Any]

LAYOUTS = ("actions-first", "states-first", "actions-last")
# Where the action, the state and the next state lie in each layout.
AXES = dict(zip(LAYOUTS, [(0, 1, 2), (1, 0, 2), (2, 0, 1)], strict=True))

# The reward of each (pair, next state).
Payment = Callable[[Array, Array], Array]


def unmasked(values: Any, fill: float) -> Any:
    """`values` with `fill` wherever NumPy masks an entry, in a list of arrays too."""
    if isinstance(values, list | tuple) and any(np.ma.isMaskedArray(part) for part in values):
        return [unmasked(part, fill) for part in values]
    return np.where(np.ma.getmaskarray(values), fill, values.data) if np.ma.isMaskedArray(values) else values


def dense(values: Any) -> Array:
    try:
        array = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
    except ValueError as error:
        raise InputError(f"the arrays are ragged: {error}") from None
    if array.dtype.kind not in "biufO":
        raise InputError(f"the arrays must hold real numbers, not {array.dtype}")
    return array


def is_matrix_list(values: Any) -> bool:
    """Whether this is one matrix an action, in a form that cannot be anything else."""
    if isinstance(values, np.ndarray):
        return values.dtype == object and values.ndim == 1 and len(values) > 0 and np.ndim(values[0]) == 2
    return isinstance(values, list | tuple) and any(hasattr(matrix, "tocoo") for matrix in values)


def entries(matrix: Any) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the entries that are not 0."""
    if hasattr(matrix, "tocoo"):
        sparse = matrix.tocoo(copy=True)
        sparse.sum_duplicates()
        stored = sparse.data != 0
        return sparse.row[stored], sparse.col[stored], sparse.data[stored]
    array = dense(matrix)
    rows, columns = np.nonzero(array != 0)
    return rows, columns, array[rows, columns]


def packed(values: Array) -> bytes | list[str]:
    # Fractions, and integers beyond 2**53, would lose digits as floats.
    if values.dtype == object or (values.dtype.kind in "iu" and np.any(np.abs(values) > 2**53)):
        return [str(value) for value in values]
    # Half precision has too few digits to sum to 1, unless each counts as the decimal that it prints as.
    values = values.astype(str) if values.dtype == np.float16 else values
    return values.astype("<f4" if values.dtype == np.float32 else "<f8").tobytes()


def source(states: list[str], actions: list[str], places: Array, numbers: dict[str, Array]) -> ArraySource:
    """`numbers` has each outcome's probability, its reward and any more, under the names of the source's fields."""
    order = np.lexsort((places[:, 1], places[:, 0]))
    fields = {name: packed(values[order]) for name, values in numbers.items()}
    return ArraySource(states, actions, places[order].astype("<u4").tobytes(), **fields)


def from_pairs(
    states: Array,
    actions: Array,
    transitions: Any,
    payments: dict[str, Payment],
    count: int,
    allowed: Array | None = None,
) -> ArraySource:
    """One row of `transitions` a pair. The first of `payments` is the reward."""
    pairs, nexts, chances = transitions
    paid = [payment(pairs, nexts) for payment in payments.values()]
    available = np.bincount(pairs[chances == chances], minlength=len(states)) > 0
    available[pairs[(paid[0] == -np.inf) & (chances > 0)]] = False
    if allowed is not None:
        available &= allowed
    if len(stuck := np.setdiff1d(np.arange(count), states[available])):
        raise InputError(
            f"state {stuck[0]} has no action: each has a reward of -inf, or probabilities that are missing or sum to 0"
        )
    # An unavailable action goes on as a row of zeros, which the engine counts in its notice.
    kept, out = available[pairs] & ((paid[0] != -np.inf) | (chances != chances)), np.flatnonzero(~available)
    pairs, nexts = np.concatenate([pairs[kept], out]), np.concatenate([nexts[kept], states[out]])
    columns = [np.concatenate([column[kept], np.zeros(len(out), dtype=column.dtype)]) for column in (chances, *paid)]
    labels = [[str(number) for number in range(size)] for size in (count, int(actions.max()) + 1)]
    numbers = dict(zip(["probabilities", *payments], columns, strict=True))
    return source(labels[0], labels[1], np.stack([states[pairs], actions[pairs], nexts], axis=1), numbers)


def by_action(values: Any, layout: str) -> list[Any]:
    return list(values if is_matrix_list(values) else dense(values).transpose(AXES[layout]))


def find_layout(transitions: Any, rewards: Any) -> str:
    fitting: tuple[str, ...]
    if is_matrix_list(transitions):
        square = len(transitions) == np.shape(transitions[0])[0] > 1
        fitting = LAYOUTS if square and not is_matrix_list(rewards) and np.ndim(rewards) == 2 else LAYOUTS[:1]
    else:
        shape = dense(transitions).shape
        fitting = tuple(layout for layout, (_, state, after) in AXES.items() if shape[state] == shape[after])
    if len(fitting) > 1 and len(transitions) > 1:
        raise InputError(
            "there are as many actions as states, so the shapes do not show the layout; give layout='actions-first' "
            "for P[action, state, next], layout='states-first' for P[state, action, next], or layout='actions-last' "
            "for P[state, next, action]; R is R[state, action]"
        )
    return (fitting or LAYOUTS)[0]


def payment(name: str, rewards: Any, layout: str, count: int, choices: int) -> Payment:
    by_outcome = is_matrix_list(rewards) or dense(rewards).ndim == 3
    tables = by_action(rewards, layout) if by_outcome else [dense(rewards)]
    shape = (len(tables), *{np.shape(table) for table in tables}) if by_outcome else tables[0].shape
    if shape == (choices, count) != (count, choices):
        tables = [tables[0].T]
    elif shape not in [(count,), (count, choices), (choices, (count, count))]:
        raise InputError(
            f"{name} must have the shape ({count},) by state, ({count}, {choices}) by state and action, or that of P"
        )

    def paid(pairs: Array, nexts: Array) -> Array:
        states, actions = np.divmod(pairs, choices)
        if not by_outcome:
            return np.asarray(tables[0][states] if tables[0].ndim == 1 else tables[0][states, actions])
        order = np.argsort(actions, kind="stable")
        readable = (table.tocsr() if hasattr(table, "tocsr") else dense(table) for table in tables)
        picked = [
            dense(table[states[actions == action], nexts[actions == action]]).ravel()
            for action, table in enumerate(readable)
        ]
        return np.concatenate(picked)[np.argsort(order)]

    return paid


def negated(cost: Payment) -> Payment:
    def paid(pairs: Array, nexts: Array) -> Array:
        values = cost(pairs, nexts)
        # Whole numbers of a fixed width would wrap round.
        return -(values.astype(object) if values.dtype.kind in "uib" else values)

    return paid


def from_arrays(given: dict[str, Any], layout: str | None, minimize: bool = False) -> ArraySource:
    """`given` has "P" and "R", and perhaps "mask", "other" and "durations"."""
    given = aligned(given)
    transitions, rewards = unmasked(given["P"], 0), unmasked(given["R"], np.inf if minimize else -np.inf)
    mask = given.get("mask")
    if layout not in (None, *LAYOUTS):
        raise InputError(f"layout is {layout!r}, but must be one of {', '.join(LAYOUTS)}")
    if is_matrix_list(transitions) and layout in LAYOUTS[1:]:
        raise InputError("a list of sparse matrices has one for each action, so its layout is 'actions-first'")
    if not is_matrix_list(transitions) and (dense(transitions).ndim != 3 or dense(transitions).size == 0):
        raise InputError(f"P has the shape {dense(transitions).shape}; it needs an action, a state and a next state")
    layout = layout or find_layout(transitions, rewards)
    matrices = by_action(transitions, layout)
    choices, count = len(matrices), np.shape(matrices[0])[0]
    if shapes := {np.shape(matrix) for matrix in matrices} - {(count, count)}:
        raise InputError(
            f"each action needs a matrix of {count} states by {count}, but one has the shape {shapes.pop()}"
        )
    parts = [entries(matrix) for matrix in matrices]
    pairs = np.concatenate([rows.astype(np.int64) * choices + action for action, (rows, _, _) in enumerate(parts)])
    nexts, chances = (np.concatenate([part[field] for part in parts]) for field in (1, 2))

    paid = payment("R", rewards, layout, count, choices)
    payments = {"rewards": negated(paid) if minimize else paid}
    for field, name in [("others", "other"), ("durations", "durations")]:
        if given.get(name) is not None:
            payments[field] = payment(name, unmasked(given[name], np.nan), layout, count, choices)
    if mask is not None and dense(mask).shape != (count, choices):
        raise InputError(f"mask must have the shape ({count}, {choices}), by state and action")
    states, actions = np.divmod(np.arange(count * choices), choices)
    allowed = None if mask is None else dense(mask).astype(bool).ravel()
    return from_pairs(states, actions, (pairs, nexts, chances), payments, count, allowed)


def from_quantecon(program: Any) -> ArraySource:
    if program.s_indices is None:
        return from_arrays({"P": program.Q, "R": program.R}, "states-first")
    states, actions, rewards = (dense(values) for values in (program.s_indices, program.a_indices, program.R))
    return from_pairs(
        states, actions, entries(program.Q), {"rewards": lambda pairs, _: rewards[pairs]}, program.num_states
    )
