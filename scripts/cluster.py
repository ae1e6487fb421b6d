"""The benchmark of a sweep on a local Dask cluster. It needs `pip install .`."""

import time
from importlib.util import find_spec

from tool import Plan, require, table


def cluster(plan: Plan) -> str:
    """A sweep on Dask, with one thread in each worker process"""
    if find_spec("plp_mv") is None:
        return "The package plp_mv is not installed."
    import plp_mv
    from dask.distributed import Client, LocalCluster

    size = 8 if plan.is_tiny else 70
    model = plp_mv.Model.example("tandem", size)
    alone, seconds = plp_mv.sweep(model), []
    for workers in (1, 2):
        options = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(**options) as local, Client(local) as client:
            runs = []
            for _ in range(min(3, plan.repeats)):
                start = time.perf_counter()
                joined = plp_mv.sweep(model, threads=1, executor=client.get_executor())
                runs.append(time.perf_counter() - start)
        apart = abs(float(joined.optimum.eta) - float(alone.optimum.eta))
        require(apart <= joined.error_bound + alone.error_bound, f"{workers} workers, by {apart}")
        seconds.append(sorted(runs)[len(runs) // 2])
    row: list[object] = [f"tandem {size}", *(f"{own:.3g} s" for own in seconds), f"{seconds[0] / seconds[1]:.2f}"]
    return table(["model", "one worker", "two workers", "ratio"], [row])
