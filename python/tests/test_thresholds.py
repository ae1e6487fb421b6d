"""Endless totals, and their policies at work."""

import pickle
from math import inf

import gymnasium
import numpy as np
import pandas as pd
import plp_mv
import pytest
from plp_mv import Model


def test_an_agent_earns_the_computed_total_in_gymnasium():
    environment = gymnasium.make("CliffWalking-v1", is_slippery=True)
    model = Model.from_gymnasium(environment)
    best = plp_mv.solve(model, 0.1, horizon=inf)
    agent, totals = plp_mv.Agent(pickle.loads(pickle.dumps(best.policy)), discount=None), []
    for seed in range(1000):
        (state, _), done = environment.reset(seed=seed), False
        agent.reset()
        while not done:
            state, reward, done, _, _ = environment.step(int(agent.action(state)))
            agent.observe(reward)
        totals.append(agent.total)
    assert abs(np.mean(totals) - best.mean) < 4 * (best.variance / len(totals)) ** 0.5
    assert np.var(totals) == pytest.approx(best.variance, rel=0.25)
    own = plp_mv.earnings(model, best.policy, 0.1, horizon=inf, simulate=50, seed=3)
    assert own.eta == pytest.approx(best.eta, abs=best.error_bound + own.error_bound)
    assert len(own.simulation.totals) == 50


def test_thresholds_and_the_table_agree():
    model, question = Model.read("data/inventory.csv"), {"horizon": 4, "start": 0}
    table, own = plp_mv.solve(model, **question), plp_mv.solve(model, thresholds=True, **question)
    assert isinstance(own.policy, plp_mv.ThresholdPolicy)
    assert own.eta == pytest.approx(table.eta, abs=own.error_bound)
    assert all(line.verdict == "agrees" for line in plp_mv.check(model, **question))
    points = plp_mv.cvar_frontier(model, 0.2, **question).points
    assert points[-1].cvar == pytest.approx(plp_mv.solve_cvar(model, 0.2, **question).cvar)


def test_a_minimised_cost_stays_one_in_a_pickle():
    rows = [("s", "low", "s", 1, 1), ("s", "high", "s", 1, 3)]
    frame = pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", "reward"])
    best = plp_mv.solve(pickle.loads(pickle.dumps(Model.from_frame(frame, minimize=True))))
    assert (best.mean, best.policy["s"], best.asymptotic_variance) == (-1, "low", 0)
