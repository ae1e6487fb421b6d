"""Totals, CVaR, randomised policies and second rewards."""

import pickle
from fractions import Fraction

import gymnasium
import numpy as np
import pandas as pd
import plp_mv
import pytest
import stormpy
from plp_mv import Model

COLUMNS = ["state", "action", "next_state", "probability", "reward"]


@pytest.fixture
def make_up():
    """A toss that pays 0 or 2, and then a choice of 0 or 2. With memory, every total is 2."""
    rows = [("toss", "go", "pick", 0.5, 0), ("toss", "go", "pick", 0.5, 2), ("end", "stay", "end", 1, 0)]
    rows += [("pick", "little", "end", 1, 0), ("pick", "much", "end", 1, 2)]
    return Model.from_frame(pd.DataFrame(rows, columns=COLUMNS))


@pytest.mark.parametrize("exact", [False, True])
def test_memory_removes_the_variance(make_up, exact):
    asked = {"variance_only": True, "horizon": 2, "start": "toss", "exact": exact}
    best = pickle.loads(pickle.dumps(plp_mv.solve(make_up, **asked)))
    assert best.policy.rows() == [(0, "toss", 0, "go"), (1, "pick", 0, "much"), (1, "pick", 2, "little")]
    assert (best.policy.action(1, "pick", 2), list(best.distribution.values)) == ("little", [2])
    with pytest.raises(KeyError, match="never comes"):
        best.policy.action(1, "pick", 1)
    assert plp_mv.evaluate(make_up, best.policy, **asked).gap == 0
    plain = plp_mv.earnings(make_up, {"pick": "much"}, cvar=0.75, **asked)
    assert (plain.variance, plain.cvar) == (1, pytest.approx(Fraction(8, 3)))
    curve = pickle.loads(pickle.dumps(plp_mv.sweep(make_up, **asked)))
    assert (list(curve.means), curve.optimum.policy) == ([1, 2, 3], best.policy)
    assert curve.frontier().min_mean(2.5).randomized is None


@pytest.mark.parametrize(
    ("name", "options", "steps"), [("FrozenLake-v1", {}, 40), ("CliffWalking-v1", {"is_slippery": True}, 30)]
)
def test_the_real_environment_gives_the_predicted_total(name, options, steps):
    env = gymnasium.make(name, **options)
    best = plp_mv.solve(Model.from_gymnasium(env), beta=0.5, horizon=steps)
    env.reset(seed=1)
    totals = np.zeros(2000)
    for episode in range(len(totals)):
        state, _ = env.reset()
        for step in range(steps):
            state, reward, ended, _, _ = env.step(int(best.policy.action(step, state, totals[episode])))
            totals[episode] += reward
            if ended:
                break
    values, chances = best.distribution.values, best.distribution.probabilities
    fourth = chances @ (values - best.mean) ** 4
    assert abs(totals.mean() - best.mean) <= 4 * np.sqrt(best.variance / len(totals)) + 1e-9
    assert abs(totals.var() - best.variance) <= 4 * np.sqrt(fourth / len(totals)) + 1e-9


def test_cvar_prefers_the_sure_reward_for_a_small_share():
    rows = [(0, "sure", 0, 1, 1), (0, "toss", 0, 0.5, 0), (0, "toss", 0, 0.5, 4)]
    model = Model.from_frame(pd.DataFrame(rows, columns=COLUMNS))
    found = [plp_mv.solve_cvar(model, alpha) for alpha in (0.5, 0.8, 1)]
    assert [(own.policy[0], own.cvar) for own in found] == [("sure", 1), ("toss", pytest.approx(1.5)), ("toss", 2)]
    with pytest.raises(plp_mv.InputError, match="above 0"):
        plp_mv.solve_cvar(model, 0)
    with pytest.raises(plp_mv.TooLargeError, match="grid="):
        plp_mv.solve(model, horizon=80, discount=0.9)


def test_a_constrained_answer_is_a_stationary_policy(inventory):
    frontier = pickle.loads(pickle.dumps(plp_mv.frontier(inventory, exact=True)))
    choice = frontier.min_mean(-3.5)
    own = plp_mv.earnings(inventory, choice.randomized, exact=True, values=True)
    assert sum(len(chances) > 1 for chances in choice.randomized.values()) == 1
    assert (own.mean, own.variance) == (choice.mean, choice.variance) == tuple(own.values[3])
    assert len(frontier.plot(answer=choice).lines) == 3


def test_arrays_and_frames_bring_a_second_reward():
    frame = pd.DataFrame([(0, 0, 0, 1, 5, 4), (0, 1, 0, 1, 3, 0)], columns=[*COLUMNS, "wear"])
    arrays = Model.from_arrays(np.ones((2, 1, 1)), [[5, 3]], other=[[4, 0]])
    for model in (arrays, Model.from_frame(frame, other="wear")):
        found = pickle.loads(pickle.dumps(plp_mv.tradeoff(model, cost=True)))
        assert (list(found.means), list(found.others), found.policy(1)[0]) == ([5, 3], [4, 0], "1")
        assert (found.limit(1).mean, found.limit(1).randomized) == (3.5, {"0": {"0": 0.25, "1": 0.75}})
        with pytest.raises(plp_mv.InfeasibleError, match="from 4 to 0"):
            found.limit(-1)


def test_a_mask_makes_an_action_unavailable():
    for rewards, mask in [([[5, 3]], [[False, True]]), (np.ma.masked_equal([[5, 3]], 5), None), ([[-np.inf, 3]], None)]:
        with pytest.warns(UserWarning, match="not available"):
            model = Model.from_arrays(np.ones((2, 1, 1)), rewards, mask=mask, exact=True)
        assert plp_mv.solve(model).mean == 3
    with pytest.raises(plp_mv.InputError, match="state 0 has no action"):
        Model.from_arrays(np.zeros((2, 1, 1)), [[5, 3]])


def test_a_prism_program_comes_through_stormpy(tmp_path):
    (tmp_path / "m.nm").write_text(
        """mdp
        module m x: [0..2] init 1; [go] x<2 -> 1/3:(x'=x+1) + 2/3:(x'=0); [rest] true -> (x'=0); endmodule
        rewards "gain" [go] true: x; x=2: 1/7; endrewards
        rewards "wear" [go] true: 1; endrewards"""
    )
    options = stormpy.BuilderOptions(build_full=True)
    options.set_build_choice_labels()
    options.set_build_state_valuations()
    built = stormpy.build_model(stormpy.parse_prism_program(str(tmp_path / "m.nm")), options=options)
    model = Model.from_stormpy(built, reward_model="gain", other="wear")
    best = plp_mv.solve(model, beta=0)
    by_storm = stormpy.model_checking(built, stormpy.parse_properties('R{"gain"}max=? [LRA]')[0])
    assert best.mean == pytest.approx(by_storm.get_value(built.initial_states[0]), abs=1e-5)
    assert (model.valuations["0"], best.policy[0]) == ("x=1", "go")
    assert plp_mv.tradeoff(model, cost=True).others[-1] == pytest.approx(0)


def test_remedies_name_keywords(make_up):
    with pytest.raises(plp_mv.StartNeededError, match="start='uniform'"):
        plp_mv.solve(make_up, horizon=2)
