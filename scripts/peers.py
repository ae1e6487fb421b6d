"""The other solvers that the benchmark runs: HiGHS, Storm and mdpsolver."""

import time
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import highspy
import mdpsolver
import numpy as np
import pandas as pd
import stormpy
import stormpy.io
from numpy.typing import NDArray
from scipy import sparse

Point = tuple[float, float]


@dataclass
class Pairs:
    """A model by state-action pairs, with its rewards centred and scaled to [-1, 1]."""

    states: NDArray[np.int64]
    transitions: sparse.csr_array
    rewards: NDArray[np.float64]
    centre: float
    half_range: float

    @classmethod
    def read(cls, path: Path) -> "Pairs":
        """Reads a file of `plp-mv example`: its rows are grouped, and a pair has one reward."""
        rows = pd.read_csv(path, dtype={"state": str, "action": str, "next_state": str, "reward": str})
        labels = pd.Index(rows["state"].unique())
        first = ~rows.duplicated(["state", "action"])
        entries = (first.cumsum() - 1, labels.get_indexer(rows["next_state"]))
        transitions = sparse.csr_array((rows["probability"].astype(float), entries))
        rewards = np.array([float(Fraction(text)) for text in rows["reward"][first]])
        centre, half_range = (rewards.max() + rewards.min()) / 2, (rewards.max() - rewards.min()) / 2
        states = labels.get_indexer(rows["state"][first])
        return cls(states, transitions, (rewards - centre) / half_range, centre, half_range)

    def restore(self, mean: float, second: float) -> Point:
        """The mean and the variance for scaled moments."""
        return self.centre + self.half_range * mean, self.half_range**2 * (second - mean**2)


@dataclass
class Hull:
    """The (mean, variance) that a peer found, and its time inside the solver."""

    points: list[Point]
    seconds: float
    solves: int = 1


def highs_hull(model: Pairs) -> Hull:
    """Dichotomic search over lambda, by the primal simplex method, each solve starting from the last basis."""
    pairs, count = model.transitions.shape
    own = sparse.csr_array((np.ones(pairs), (np.arange(pairs), model.states)), shape=(pairs, count))
    matrix = sparse.vstack([(own - model.transitions).T, np.ones((1, pairs))]).tocsc()
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = pairs, count + 1
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = np.zeros(pairs), np.zeros(pairs), np.full(pairs, np.inf)
    lp.row_lower_ = lp.row_upper_ = np.append(np.zeros(count), 1.0)
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("simplex_strategy", 4)
    solver.passModel(lp)
    hull = Hull([], 0.0, 0)
    columns, squares = np.arange(pairs, dtype=np.int32), model.rewards**2

    def solve(of_second: float, of_mean: float) -> Point:
        # Costs in the model's own units: HiGHS's tolerances are absolute.
        size = model.half_range**2 / max(1.0, abs(of_mean) / 4)
        solver.changeColsCost(pairs, columns, size * (of_second * squares + of_mean * model.rewards))
        for _ in range(2):
            start = time.perf_counter()
            solver.run()
            hull.seconds += time.perf_counter() - start
            if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            solver.clearSolver()
        hull.solves += 1
        occupancy = np.asarray(solver.getSolution().col_value)
        return float(occupancy @ model.rewards), float(occupancy @ squares)

    found = [solve(0, 1), solve(0, -1)]
    pending = [(found[0], found[1])]
    while pending:
        left, right = pending.pop()
        if right[0] - left[0] < 1e-10:
            continue
        slope = (right[1] - left[1]) / (right[0] - left[0])
        new = solve(1, -slope)
        gain = (left[1] - slope * left[0]) - (new[1] - slope * new[0])
        if left[0] < new[0] < right[0] and gain > 1e-10 * (1 + abs(slope)):
            found.append(new)
            pending += [(new, right), (left, new)]
    hull.points = [model.restore(*point) for point in found]
    return hull


def storm_hull(model: Pairs) -> Hull:
    """Storm's long-run Pareto query, the greatest and then the least E[r] against the least E[r^2]."""
    builder = stormpy.datastructures.SparseMatrixBuilder(force_dimensions=False, has_custom_row_grouping=True)
    rows = model.transitions
    for pair, state in enumerate(model.states):
        if pair == 0 or state != model.states[pair - 1]:
            builder.new_row_group(pair)
        for at in range(rows.indptr[pair], rows.indptr[pair + 1]):
            builder.add_next_value(pair, int(rows.indices[at]), float(rows.data[at]))
    labels = stormpy.models.StateLabeling(rows.shape[1])
    labels.add_label("init")
    labels.add_label_to_state("init", 0)
    # Storm wants rewards of one sign.
    vectors = {"mean": model.rewards + 1, "second": model.rewards**2}
    rewards = {
        name: stormpy.models.SparseRewardModel(optional_state_action_reward_vector=list(v))
        for name, v in vectors.items()
    }
    parts = stormpy.models.SparseModelComponents(
        transition_matrix=builder.build(), state_labeling=labels, reward_models=rewards
    )
    mdp = stormpy.models.SparseMdp(parts)
    hull = Hull([], 0.0, 2)
    for sense in ["max", "min"]:
        query = stormpy.parse_properties(f'multi(R{{"mean"}}{sense}=? [LRA], R{{"second"}}min=? [LRA])')[0]
        start = time.perf_counter()
        answer = stormpy.model_checking(mdp, query)
        hull.seconds += time.perf_counter() - start
        hull.points += [model.restore(mean - 1, second) for mean, second in answer.get_under_approximation().vertices]
    return hull


def storm_pareto(path: Path, reward: str, other: str | None) -> Hull:
    """Storm's long-run Pareto query on a DRN file: two rewards both high, or one high and its square low."""
    mdp = stormpy.build_model_from_drn(str(path))
    if other is None:
        own, choices = mdp.reward_models[reward], np.diff(list(mdp.nondeterministic_choice_indices))
        paid = np.repeat(list(own.state_rewards), choices) if own.has_state_rewards else np.zeros(mdp.nr_choices)
        paid += list(own.state_action_rewards) if own.has_state_action_rewards else 0
        squares = stormpy.models.SparseRewardModel(optional_state_action_reward_vector=list(paid**2))
        mdp.add_reward_model("square", squares)
    second = 'R{"square"}min' if other is None else f'R{{"{other}"}}max'
    query = stormpy.parse_properties(f'multi(R{{"{reward}"}}max=? [LRA], {second}=? [LRA])')[0]
    start = time.perf_counter()
    answer = stormpy.model_checking(mdp, query)
    seconds = time.perf_counter() - start
    return Hull([(first, last) for first, last in answer.get_under_approximation().vertices], seconds, 1)


def storm_to_umb(source: Path, target: Path) -> None:
    """Writes a DRN file as UMB that is not packed."""
    options = stormpy.io.UmbExportOptions()
    options.compression = stormpy.io.CompressionMode.NO_COMPRESSION
    stormpy.io.export_to_umb(stormpy.build_model_from_drn(str(source)), str(target), options=options)


def mdpsolver_value(model: Pairs, beta: float, y: float, repeats: int) -> tuple[float, float]:
    """The value of M(y) under mdpsolver's policy, and the median time of one solve."""
    rewards = model.centre + model.half_range * model.rewards
    costs = beta * (rewards - y) ** 2 - rewards
    rows, count = model.transitions, model.transitions.shape[1]
    # In a garnet model every state has as many actions, and every action as many successors.
    chances, targets = (values.reshape(count, len(costs) // count, -1).tolist() for values in (rows.data, rows.indices))
    times = []
    for _ in range(repeats):
        solver = mdpsolver.model()
        solver.mdp(rewards=(-costs).reshape(count, -1).tolist(), tranMatProbs=chances, tranMatColumns=targets)
        start = time.perf_counter()
        solver.solve(criterion="average", tolerance=1e-7)
        times.append(time.perf_counter() - start)
    chosen = np.arange(count) * (len(costs) // count) + np.array(solver.getPolicy())
    chain, shares = rows[chosen].T.tocsr(), np.full(count, 1 / count)
    for _ in range(400):
        shares = (shares + chain @ shares) / 2
    return float(shares @ costs[chosen]), sorted(times)[repeats // 2]
