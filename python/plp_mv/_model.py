"""A Markov decision process, from wherever the user holds it."""

import os
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from . import _arrays, _frames, _gymnasium, _native
from ._options import Start, label, start_weights, whole
from ._results import FORMAT_VERSION, Info, check_version
from ._sources import ArraySource, ExampleSource, FileSource, Source, Spool
from .errors import InputError

PathLike = str | os.PathLike[str]
Layout = Literal["actions-first", "states-first", "actions-last"]


def table_source(
    path: str, columns: Mapping[str, str | int] | None, outcome: str | int | None, **rest: Any
) -> FileSource:
    mapping = {role: str(header) for role, header in (columns or {}).items()}
    source = FileSource(path, None, mapping, None if outcome is None else str(outcome), **rest)
    return replace(
        source, minimize=bool(source.minimize), log=bool(source.log), min_count=whole("min_count", source.min_count)
    )


class Model:
    """A finite Markov decision process. Make one with a class method; it does not change afterwards.

    With `exact=True` the model is checked, and by default solved, in fractions.
    """

    def __init__(self, source: Source, exact: bool, start: list[tuple[str, str]] | None = None) -> None:
        self._source, self._exact, self._start = source, exact, start
        self._made: dict[bool, _native.Model] = {}
        self._spool: Spool | None = None
        # The steps after which the model's environment truncates an episode.
        self._time_limit: int | None = None
        self._names: list[str] = []

    def _whole_source(self) -> Source:
        source = self._source
        return replace(source, files=self._spool.files()) if isinstance(source, FileSource) and self._spool else source

    def _engine(self, exact: bool | None = None) -> _native.Model:
        exact = self._exact if exact is None else bool(exact)
        if exact not in self._made:
            source = self._whole_source()
            if isinstance(source, FileSource):
                self._made[exact], files = _native.Model.read(source, exact, self._names)
                self._spool = self._spool or Spool(source.files or {str(path): text for path, text in files})
                self._source = replace(source, files=None)
            elif isinstance(source, ArraySource):
                self._made[exact] = _native.Model.build(source, exact, self._names)
            else:
                self._made[exact] = _native.Model.example(source.family, source.size, source.seed, exact, self._names)
        return self._made[exact]

    def _checked(self) -> "Model":
        for notice in self.notices:
            warnings.warn(notice, stacklevel=3)
        return self

    @classmethod
    def read(
        cls,
        path: PathLike,
        *,
        columns: Mapping[str, str | int] | None = None,
        outcome: str | int | None = None,
        reward_file: PathLike | None = None,
        reward_model: str | None = None,
        other: str | None = None,
        sheet: str | None = None,
        layout: Layout | None = None,
        minimize: bool = False,
        log: bool = False,
        min_count: int = 0,
        exact: bool = False,
    ) -> "Model":
        """Reads a table, a workbook, a `.npz`, or a file of Storm or PRISM. The keywords are the command's options.

        `other` names a second reward for `tradeoff`: a column, or a reward model.
        """
        rewards = None if reward_file is None else os.fspath(reward_file)
        source = table_source(
            os.fspath(path),
            columns,
            outcome,
            reward_model=reward_model,
            other=other,
            minimize=minimize,
            log=log,
            min_count=min_count,
        )
        return cls(replace(source, reward_file=rewards, sheet=sheet, layout=layout), exact)._checked()

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        columns: Mapping[str, str | int] | None = None,
        outcome: str | int | None = None,
        reward_model: str | None = None,
        other: str | None = None,
        minimize: bool = False,
        log: bool = False,
        min_count: int = 0,
        exact: bool = False,
    ) -> "Model":
        """A frame of pandas, polars, pyarrow or Dask, with a table's columns. In messages its first row is line 2."""
        source = table_source(
            "DataFrame",
            columns,
            outcome,
            reward_model=reward_model,
            other=other,
            minimize=minimize,
            log=log,
            min_count=min_count,
        )
        return cls(replace(source, frame=_frames.cells(frame)), exact)._checked()

    @classmethod
    def from_arrays(
        cls,
        P: Any,
        R: Any,
        *,
        layout: Layout | None = None,
        mask: Any = None,
        other: Any = None,
        durations: Any = None,
        minimize: bool = False,
        exact: bool = False,
    ) -> "Model":
        """Transition and reward arrays. States and actions are labelled by their numbers.

        `P` is P[action, state, next] as in pymdptoolbox ("actions-first"), dense or a list of sparse matrices;
        P[state, action, next] ("states-first"); or P[state, next, action] ("actions-last"). Where the shapes fit
        more than one, `layout` must be given. `R` is R[state], R[state, action], or shaped like `P`; so are `other`,
        a second reward for `tradeoff`, and `durations`, the time that each takes. R[action, state] will do where the
        shapes show it. Frames of pandas are matched by their labels, in the order of the first one's rows.
        With `minimize`, `R` holds costs, and +inf rules an action out.

        An action is unavailable where `mask[state, action]` is false, where its reward is -inf or masked, and where
        its row of `P` is all zeros, NaN or masked.
        """
        given = {"P": P, "R": R, "mask": mask, "other": other, "durations": durations}
        return cls(_arrays.from_arrays(given, layout, minimize), exact)._checked()

    @classmethod
    def from_stormpy(
        cls,
        model: Any,
        *,
        reward_model: str | None = None,
        other: str | None = None,
        minimize: bool = False,
        exact: bool = False,
    ) -> "Model":
        """A sparse MDP, Markov chain or Markov automaton of stormpy, with its start, choice labels and valuations."""
        import stormpy.io

        if not getattr(model, "is_sparse_model", False):
            raise InputError(f"expected a sparse model, as stormpy.build_model gives it, not {type(model).__name__}")
        with tempfile.TemporaryDirectory() as folder:
            # UMB is the quicker to read, but stormpy writes no fractions to it.
            is_exact = getattr(model, "is_exact", False)
            path = Path(folder, "stormpy.drn" if is_exact else "stormpy.umb")
            (stormpy.io.export_to_drn if is_exact else stormpy.io.export_to_umb)(model, str(path))
            source = FileSource(path.name, {path.name: path.read_bytes()}, {}, None, None, reward_model, other)
        return cls(replace(source, minimize=bool(minimize)), exact)._checked()

    @classmethod
    def from_quantecon(cls, program: Any, *, exact: bool = False) -> "Model":
        """A `DiscreteDP` in either form. Its own beta is a discount, and is not used: pass `discount=` for that."""
        return cls(_arrays.from_quantecon(program), exact)._checked()

    @classmethod
    def from_gymnasium(
        cls,
        env: Any,
        *,
        terminal: Literal["absorb", "restart", "ignore"] = "absorb",
        start: Start | None = None,
        exact: bool = False,
    ) -> "Model":
        """A toy-text environment, or its table `P`. The start is the environment's own unless one is given.

        A step that terminates an episode earns its reward. After it, by `terminal`:
        "absorb": the process stays in an added state "terminal" at reward 0, which suits a discount;
        "restart": a new episode begins at the start, which suits the long-run average;
        "ignore": the process goes on to the next state that the table lists.
        """
        inner = getattr(env, "unwrapped", env)
        table = _gymnasium.table_of(env)
        start = getattr(inner, "initial_state_distrib", None) if start is None else start
        states = [label(state) for state in table]
        if isinstance(start, str) and start == "uniform":
            start = dict.fromkeys(states, f"1/{len(states)}")
        weights = (
            None
            if start is None
            else [weight for weight in start_weights(start, states) if weight[1] not in ("0", "0.0")]
        )
        model = cls(_gymnasium.outcomes(table, terminal, weights), exact, weights)
        model._time_limit = _gymnasium.time_limit(env)
        if model._time_limit and terminal == "restart":
            _gymnasium.warn_of_limit(model._time_limit, "a restart at the end of an episode")
        return model._checked()

    @classmethod
    def example(
        cls,
        family: Literal["inventory", "garnet", "tandem"],
        size: int,
        *,
        seed: int = 0,
        exact: bool = False,
    ) -> "Model":
        """A model of one of the families of `plp-mv example`."""
        return cls(ExampleSource(family, whole("size", size), whole("seed", seed)), exact)._checked()

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The labels of the states."""
        return tuple(self._engine().states())

    @cached_property
    def valuations(self) -> Mapping[str, str]:
        """The values of the variables in each state, if the model's file has them."""
        return dict(zip(self.states, self._engine().valuations(), strict=False))

    @cached_property
    def variables(self) -> Mapping[str, Mapping[str, int | float | str]]:
        """For each variable that the states are made of, its value in each state."""

        def value(text: str, is_numeric: bool) -> int | float | str:
            return text if not is_numeric else int(text) if text.lstrip("+-").isdigit() else float(text)

        return {
            name: {state: value(text, is_numeric) for state, text in zip(self.states, texts, strict=True) if text}
            for name, is_numeric, texts in self._engine().variables()
        }

    def with_variable_names(self, *names: str) -> "Model":
        """This model with these names for its `variables`, as for labels such as "fresh 3"."""
        named = Model(self._whole_source(), self._exact, self._start)
        named._time_limit, named._names = self._time_limit, [str(name) for name in names]
        named._engine().variables()
        return named

    @property
    def notices(self) -> tuple[str, ...]:
        """Every repair and interpretation made while the model was read. Each was a warning too."""
        return tuple(self._engine().notices())

    def info(self) -> Info:
        """Sizes and structure."""
        return Info(**self._engine().info())

    def __repr__(self) -> str:
        info = self.info()
        return f"<Model: {info.states} states, {info.pairs} state-action pairs, {info.transitions} transitions>"

    def __getstate__(self) -> tuple[Any, ...]:
        kind, fields = type(self._source).__name__, asdict(self._whole_source())
        return FORMAT_VERSION, kind, fields, self._exact, self._start, self._time_limit, self._names

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        check_version(state[0])
        _, kind, fields, self._exact, self._start = state[:5]
        self._time_limit, self._names = state[5:] or (None, [])
        self._source = {source.__name__: source for source in (FileSource, ArraySource, ExampleSource)}[kind](**fields)
        self._made, self._spool = {}, None
