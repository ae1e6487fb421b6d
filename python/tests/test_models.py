"""Models from other packages, against those packages' own answers."""

from fractions import Fraction

import gymnasium
import mdptoolbox.example
import mdptoolbox.mdp
import numpy as np
import pandas as pd
import plp_mv
import pytest
from plp_mv import InputError, Model
from quantecon.markov import DiscreteDP, random_discrete_dp
from scipy import sparse


def test_the_forest_has_the_best_mean_3_24_in_every_form():
    transitions, rewards = mdptoolbox.example.forest()
    by_outcome = np.repeat(rewards.T[:, :, None], 3, axis=2)
    for arrays in [
        (transitions, rewards),
        mdptoolbox.example.forest(is_sparse=True),
        (transitions, by_outcome),
        ([sparse.csr_array(matrix) for matrix in transitions], [sparse.csr_matrix(matrix) for matrix in by_outcome]),
        (transitions.swapaxes(0, 1), rewards),
        (transitions.swapaxes(0, 1).tolist(), by_outcome.swapaxes(0, 1)),
    ]:
        best = plp_mv.solve(Model.from_arrays(*arrays), beta=0, exact=True)
        assert (best.mean, best.policy.to_array().tolist()) == (Fraction("3.24"), [0, 0, 0])
    # Waiting spends 0.81 of the time in the oldest state.
    assert plp_mv.solve(Model.from_arrays(transitions, [0, 0, 1]), beta=0).mean == pytest.approx(0.81)


def test_a_random_toolbox_model_has_the_toolboxs_gain():
    np.random.seed(4)
    transitions, rewards = mdptoolbox.example.rand(12, 3)
    theirs = mdptoolbox.mdp.RelativeValueIteration(transitions, rewards, epsilon=1e-12)
    theirs.run()
    model = Model.from_arrays(transitions, rewards)
    assert plp_mv.solve(model, beta=0).mean == pytest.approx(theirs.average_reward, abs=1e-9)
    assert plp_mv.evaluate(model, theirs.policy, beta=0).gap < 1e-12


def test_ambiguous_and_wrong_shapes_are_refused():
    transitions, rewards = mdptoolbox.example.forest(S=2)
    with pytest.raises(InputError, match="layout="):
        Model.from_arrays(transitions, rewards)
    assert plp_mv.solve(Model.from_arrays(transitions, rewards, layout="actions-first"), 0).mean == pytest.approx(3.6)
    transitions, rewards = mdptoolbox.example.forest()
    for arrays, message in [
        ((transitions, rewards[:2]), "R must have the shape"),
        ((transitions, rewards.T[:, [0, 1, 2, 2]]), "R must have the shape"),
        ((transitions[0], rewards), "P has the shape"),
        ((transitions[:, :, :2] * 0, rewards), "shape|sum to 0"),
        ((transitions * 0, rewards), "state 0 has no action"),
        ((transitions / 2, rewards), 'state "0", action "0" sum to 0.5'),
        ((transitions, rewards * np.nan), "must be a finite number"),
        ((transitions, rewards - np.inf), "state 0 has no action"),
    ]:
        with pytest.raises(InputError, match=message):
            Model.from_arrays(*arrays)


def test_quantecon_in_both_forms():
    product = random_discrete_dp(6, 6, beta=0.9, k=3, random_state=1)
    rewards = product.R.copy()
    rewards[2, :4] = -np.inf
    product = DiscreteDP(rewards, product.Q, 0.9)
    values = product.solve("policy_iteration").v
    for program in [product, product.to_sa_pair_form(), product.to_sa_pair_form(sparse=False)]:
        model = Model.from_quantecon(program)
        assert model.info().pairs == 32
        for state in range(6):
            assert plp_mv.solve(model, 0, discount=0.9, start=state).mean == pytest.approx(0.1 * values[state])


def test_gymnasium_terminal_steps():
    lake = gymnasium.make("FrozenLake-v1", is_slippery=False)
    # The goal is 6 steps away, and the last pays 1.
    assert plp_mv.solve(Model.from_gymnasium(lake), 0, discount=0.5, exact=True).mean == Fraction(1, 64)
    assert plp_mv.solve(Model.from_gymnasium(lake, terminal="restart"), 0, exact=True).mean == Fraction(1, 6)
    assert plp_mv.solve(Model.from_gymnasium(lake.unwrapped.P, terminal="ignore"), 0, start=0).mean == 0
    with pytest.raises(InputError, match="where episodes begin"):
        Model.from_gymnasium(lake.unwrapped.P, terminal="restart")
    # The cliff's goal is 13 steps away, at -1 each; its table does not make the goal absorbing.
    cliff = Model.from_gymnasium(gymnasium.make("CliffWalking-v1"))
    assert plp_mv.solve(cliff, 0, discount=0.9).mean == pytest.approx(0.9**13 - 1)
    slippery = Model.from_gymnasium(gymnasium.make("FrozenLake-v1"), terminal="restart")
    assert "disagrees" not in [line.verdict for line in plp_mv.check(slippery)]


def test_a_frame_is_read_as_a_file_is(data, inventory):
    frame, expected = pd.read_csv(data / "inventory.csv"), plp_mv.sweep(inventory, 10).optimum
    for changed in [
        frame,
        frame.astype(float),
        frame.set_index(["state", "action"]),
        frame.sample(frac=1, random_state=0),
    ]:
        found = plp_mv.sweep(Model.from_frame(changed), 10).optimum
        assert (found.eta, found.policy) == (pytest.approx(expected.eta), expected.policy)
    with pytest.warns(UserWarning, match="reward = −cost"):
        costs = Model.from_frame(frame.assign(price=-frame.reward).drop(columns="reward"), columns={"cost": "price"})
    assert plp_mv.solve(costs, 10).eta == pytest.approx(expected.eta)
    with pytest.raises(InputError, match="DataFrame, line 3, column 5: the reward is empty"):
        Model.from_frame(frame.assign(reward=frame.reward.where(frame.index != 1)))


def test_a_model_outlives_its_files(tmp_path):
    (tmp_path / "m.tra").write_text("1 1 1\n0 0 0 1\n")
    (tmp_path / "m.srew").write_text("1 1\n0 0.1\n")
    model = Model.read(tmp_path / "m.tra")
    for file in list(tmp_path.iterdir()):
        file.unlink()
    assert plp_mv.solve(model, exact=True).mean == Fraction(1, 10)
    with pytest.raises(FileNotFoundError, match=r"m\.tra"):
        Model.read(tmp_path / "m.tra")
