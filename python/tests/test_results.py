import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import matplotlib
import numpy as np
import plp_mv
import pytest
from dask.distributed import Client, LocalCluster, WorkerPlugin
from plp_mv import Model

ETA = Fraction(48379791760946507, 10751753955078125)


def test_a_curve_is_callable_and_matches_the_command(inventory, command, data):
    curve, theirs = (
        plp_mv.sweep(inventory, beta=10),
        command("sweep", data / "inventory.csv", "--beta", 10, "--format", "json"),
    )
    assert curve.breakpoints.tolist() == theirs["breakpoints"]
    assert (curve.optimum.eta, curve.optimum.policy) == (theirs["optimum"]["eta"], theirs["optimum"]["policy"])
    assert curve(np.array([[-6.96, -5.12656]])) == pytest.approx(np.array([[6.96, 5.3760064]]))
    assert curve(curve.optimum.y) == pytest.approx(float(ETA))
    assert abs(Fraction(curve(curve.optimum.y)) - ETA) <= curve.error_bound_at(curve.optimum.y) < 1e-9
    assert curve.policy_at(-3.9).to_array().tolist() == [2, 0, 2, 1, 0]
    assert curve.with_beta(0).optimum.mean == pytest.approx(-3.15696)
    assert sum(pivot.breakpoint for pivot in curve.pivots()) == 7
    assert "8 pieces; optimum eta=4.499711579" in repr(curve)


def test_exact_results_are_fractions(inventory):
    curve = plp_mv.sweep(inventory, beta=10, exact=True)
    assert curve.optimum.eta == curve(curve.optimum.y) == ETA
    assert curve(-6.96) == Fraction(174, 25)
    assert {type(y) for y in curve.breakpoints} == {Fraction}
    found = plp_mv.solve(inventory, 10, exact=True, method="shrink")
    assert (found.eta, found.solves, found.trace[-1].domain) == (ETA, 7, ())
    evaluation = plp_mv.evaluate(inventory, found.policy, 10, exact=True)
    assert (evaluation.eta, evaluation.gap, evaluation.occupancy.sum()) == (ETA, 0, 1)


def test_frontier_and_questions(data):
    venture = Model.read(data / "venture.csv")
    frontier = plp_mv.frontier(venture, start="market", exact=True)
    assert (frontier.points[0].beta_to, frontier.policy(-1)["market"]) == (Fraction(1, 9), "wholesale")
    assert frontier.min_mean(3.5).variance == Fraction(19, 4)
    assert plp_mv.frontier(venture, start={"market": 1}, max_variance=4.75).mean == pytest.approx(3.5)
    assert plp_mv.frontier(venture, start=[0, 0, 0, 1], sharpe=True).sharpe == np.inf


def test_frames_and_plots(inventory):
    matplotlib.use("agg")
    curve = plp_mv.sweep(inventory, beta=10, exact=True)
    assert curve.to_frame().eta.min() == ETA
    assert curve.plot().lines[2].get_ydata() == pytest.approx([6.96, 5.3760064, 4.499711579, 6.38188372])
    assert (
        curve.frontier().plot().lines[0].get_ydata()[0]
        == curve.frontier().to_frame()["mean"].astype(float)[0]
        == -3.15696
    )


def test_errors_are_exceptions_with_the_commands_messages(inventory, data):
    for error, message, call in [
        (plp_mv.StartNeededError, "3 end components", lambda: plp_mv.sweep(Model.read(data / "venture.csv"))),
        (plp_mv.InfeasibleError, "attainable means", lambda: plp_mv.frontier(inventory, min_mean=0)),
        (plp_mv.UncertifiedError, "could not be certified", lambda: plp_mv.sweep(inventory, tolerance=1e-20)),
        (plp_mv.InputError, "0 or more", lambda: plp_mv.solve(inventory, beta=-1)),
        (plp_mv.InputError, "must be one of", lambda: plp_mv.solve(inventory, method="guess")),
        (plp_mv.InputError, "has no action", lambda: plp_mv.evaluate(inventory, [9, 0, 0, 0, 0])),
        (plp_mv.InputError, "window", lambda: plp_mv.sweep(inventory, y_to=0)(1)),
    ]:
        with pytest.raises(error, match=message):
            call()


@pytest.mark.parametrize("exact", [False, True])
def test_everything_pickles(inventory, exact):
    def again(value):
        return pickle.loads(pickle.dumps(value))

    curve = plp_mv.sweep(again(inventory), beta=10, exact=exact)
    assert (again(curve).pieces, again(curve).policy(5), again(curve).pivots()) == (
        curve.pieces,
        curve.policy(5),
        curve.pivots(),
    )
    assert again(curve.frontier()).min_mean(-3.5) == again(curve.frontier().min_mean(-3.5))
    solution = plp_mv.solve(inventory, exact=exact)
    assert again(solution) == solution


def test_version_1_pickles_open():
    stored = pickle.loads((Path(__file__).parents[2] / "tests/stored/v1/results.pickle").read_bytes())
    assert [plp_mv.solve(model, 10, exact=True).eta for model in stored["inventories"]] == [ETA, ETA]
    assert plp_mv.solve(stored["forest"], 0).mean == pytest.approx(3.24)
    for result in [stored["curve"].optimum, stored["exact curve"].optimum, stored["solution"], stored["evaluation"]]:
        assert result.eta == pytest.approx(ETA)
    assert stored["frontier"].min_mean(-3.5) == stored["choice"]
    assert stored["curve"].policy(2) == stored["solution"].policy


def test_version_2_pickles_open(inventory):
    stored = pickle.loads((Path(__file__).parents[2] / "tests/stored/v2/results.pickle").read_bytes())
    for result in [stored["curve"].optimum, stored["exact curve"].optimum, stored["solution"]]:
        assert result.eta == pytest.approx(ETA)
    assert stored["frontier"].min_mean(-3.5) == stored["choice"]
    assert stored["frontier"].min_mean(-3.5).randomized["0"] == pytest.approx(stored["choice"].randomized["0"])
    asked = {"horizon": 3, "start": 0, "exact": True}
    assert stored["total"].optimum.eta == plp_mv.solve(inventory, **asked).eta
    assert plp_mv.earnings(inventory, stored["cvar"].policy, cvar=0.5, **asked).cvar == stored["cvar"].cvar
    assert stored["tradeoff"].limit(1).mean == 3.5


def test_a_dask_cluster_joins_to_the_single_process_curve():
    model = Model.example("tandem", 12)
    single = plp_mv.sweep(model, beta=10)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        joined = plp_mv.sweep(model, beta=10, executor=client.get_executor())
        assert (
            len(client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.task_prefixes.keys() & {"walk_window"}))
            == 1
        )
    assert joined.breakpoints == pytest.approx(single.breakpoints, rel=1e-8)
    assert np.abs(joined(single.means) - single(single.means)).max() <= joined.error_bound + single.error_bound
    assert joined.optimum.policy == single.optimum.policy


def test_a_dask_worker_that_dies_costs_no_part_of_the_answer():
    model = Model.example("tandem", 12)

    class Fatal(WorkerPlugin):
        """The first worker ends its process when it is given a window."""

        def __init__(self, doomed):
            self.doomed = doomed

        def transition(self, key, start, finish, **_):
            if finish == "executing" and "walk_window" in str(key) and os.getpid() == self.doomed:
                os._exit(1)

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        doomed = min(client.run(os.getpid).values())
        client.register_plugin(Fatal(doomed))
        joined = plp_mv.sweep(model, executor=client.get_executor())
        assert doomed not in client.run(os.getpid).values()
    assert joined.breakpoints == pytest.approx(plp_mv.sweep(model).breakpoints, rel=1e-8)


@pytest.mark.parametrize(
    "options", [{}, {"beta": 0}, {"y_from": -9, "y_to": -7}, {"tolerance": 0.1}, {"discount": 0.9, "start": 0}]
)
def test_windows_join_exactly(options):
    model = Model.example("inventory", 8, exact=True)
    with ThreadPoolExecutor(2) as executor:
        assert plp_mv.sweep(model, executor=executor, **options).pieces == plp_mv.sweep(model, **options).pieces


def test_a_long_call_releases_the_gil_and_stops_on_ctrl_c():
    # The timer's thread can only speak if the GIL is free. The sweep itself would take hours.
    # A background job inherits an ignored Ctrl-C, so the script asks for Python's usual handler.
    script = """
import signal, threading, plp_mv
signal.signal(signal.SIGINT, signal.default_int_handler)
model = plp_mv.Model.example("tandem", 200)
threading.Timer(0.5, lambda: print("working", flush=True)).start()
try:
    plp_mv.sweep(model)
except KeyboardInterrupt:
    print("stopped")
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "working\n"
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=120)[0] == "stopped\n"
        finally:
            child.kill()
