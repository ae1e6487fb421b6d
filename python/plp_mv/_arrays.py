"""Other packages' layouts of an MDP, as lists of outcomes."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._sources import ArraySource
from .errors import InputError

Array = NDArray[Any]

LAYOUTS = ("actions-first", "states-first")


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
        sparse = matrix.tocoo()
        return sparse.row, sparse.col, sparse.data
    array = dense(matrix)
    rows, columns = np.nonzero(array != 0)
    return rows, columns, array[rows, columns]


def packed(values: Array) -> bytes | list[str]:
    # Fractions, and integers beyond 2**53, would lose digits as floats.
    if values.dtype == object or (values.dtype.kind in "iu" and np.any(np.abs(values) > 2**53)):
        return [str(value) for value in values]
    return values.astype("<f8").tobytes()


def source(states: list[str], actions: list[str], places: Array, probabilities: Array, rewards: Array) -> ArraySource:
    order = np.lexsort((places[:, 1], places[:, 0]))
    return ArraySource(
        states,
        actions,
        places[order].astype("<u4").tobytes(),
        packed(probabilities[order]),
        packed(rewards[order]),
    )


def from_pairs(states: Array, actions: Array, transitions: Any, rewards: Any, count: int) -> ArraySource:
    """One row of `transitions` a pair. `rewards` maps (pairs, next states) to rewards; -inf drops a pair."""
    pairs, nexts, chances = transitions
    # An outcome of probability 0 for each empty row makes that row known, so that its sum is refused.
    empty = np.setdiff1d(np.arange(len(states)), pairs)
    pairs, nexts = np.concatenate([pairs, empty]), np.concatenate([nexts, states[empty]])
    chances = np.concatenate([chances, np.zeros(len(empty), dtype=chances.dtype)])
    paid = rewards(pairs, nexts)
    allowed = ~np.isin(pairs, pairs[paid == -np.inf])
    if len(stuck := np.setdiff1d(np.arange(count), states[pairs[allowed]])):
        raise InputError(f"state {stuck[0]} has no action with a reward above -inf")
    places = np.stack([states[pairs], actions[pairs], nexts], axis=1)[allowed]
    labels = [[str(number) for number in range(size)] for size in (count, int(actions.max()) + 1)]
    return source(labels[0], labels[1], places, chances[allowed], paid[allowed])


def by_action(values: Any, layout: str) -> list[Any]:
    if is_matrix_list(values):
        return list(values)
    return list(dense(values) if layout == LAYOUTS[0] else dense(values).swapaxes(0, 1))


def find_layout(transitions: Any, rewards: Any) -> str:
    fitting: tuple[str, ...]
    if is_matrix_list(transitions):
        square = len(transitions) == np.shape(transitions[0])[0] > 1
        fitting = LAYOUTS if square and not is_matrix_list(rewards) and np.ndim(rewards) == 2 else LAYOUTS[:1]
    else:
        shape = dense(transitions).shape
        fitting = tuple(layout for layout, states in zip(LAYOUTS, shape[1::-1], strict=True) if states == shape[2])
    if len(fitting) == 2 and len(transitions) > 1:
        raise InputError(
            "there are as many actions as states, so the shapes do not show the layout; give layout='actions-first' "
            "for P[action, state, next], or layout='states-first' for P[state, action, next]; R is R[state, action]"
        )
    return (fitting or LAYOUTS)[0]


def from_arrays(transitions: Any, rewards: Any, layout: str | None) -> ArraySource:
    if layout not in (None, *LAYOUTS):
        raise InputError(f"layout is {layout!r}, but must be one of {', '.join(LAYOUTS)}")
    if is_matrix_list(transitions) and layout == LAYOUTS[1]:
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

    by_outcome = is_matrix_list(rewards) or dense(rewards).ndim == 3
    tables = by_action(rewards, layout) if by_outcome else [dense(rewards)]
    shape = (len(tables), *{np.shape(table) for table in tables}) if by_outcome else tables[0].shape
    if shape not in [(count,), (count, choices), (choices, (count, count))]:
        raise InputError(
            f"R must have the shape ({count},) by state, ({count}, {choices}) by state and action, or that of P"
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

    states, actions = np.divmod(np.arange(count * choices), choices)
    return from_pairs(states, actions, (pairs, nexts, chances), paid, count)


def from_quantecon(program: Any) -> ArraySource:
    if program.s_indices is None:
        return from_arrays(program.Q, program.R, "states-first")
    states, actions, rewards = (dense(values) for values in (program.s_indices, program.a_indices, program.R))
    return from_pairs(states, actions, entries(program.Q), lambda pairs, _: rewards[pairs], program.num_states)


def from_gymnasium(
    table: Mapping[Any, Mapping[Any, Sequence[Any]]], terminal: str, start: list[tuple[str, str]] | None
) -> ArraySource:
    after_end = {"absorb": [("terminal", "1")], "restart": start, "ignore": []}
    if terminal not in after_end:
        raise InputError(f"terminal is {terminal!r}, but must be one of {', '.join(after_end)}")
    if (onward := after_end[terminal]) is None:
        raise InputError("terminal='restart' needs to know where episodes begin; give start, or the environment")
    states = {str(state): place for place, state in enumerate(table)}
    actions: dict[str, int] = {}
    rows = []
    pairs = ((str(state), str(action), outcomes) for state in table for action, outcomes in table[state].items())
    for state, action, outcomes in pairs:
        for outcome in outcomes or [(0, state, 0, False)]:
            if len(outcome) != 4:
                raise InputError(
                    f"state {state}, action {action}: {outcome!r} is not (probability, next state, reward, terminated)"
                )
            chance, successor, reward, ended = outcome
            for label, share in onward if ended and onward else [(str(successor), "1")]:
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
    return source(list(states), list(actions), columns[:, :3].astype(np.int64), columns[:, 3], columns[:, 4])
