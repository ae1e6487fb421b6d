"""Frames and arrays as their libraries make them, in steps, in continuous time, and as observations."""

import pickle

import numpy as np
import pandas as pd
import plp_mv
import polars
import pyarrow
import pytest
import stormpy
from plp_mv import Model

pytestmark = pytest.mark.filterwarnings("ignore")

# Two thirds of the steps are in state 0, which pays 3. With the durations, half of the time is.
TABLE = {"state": [0, 0, 1], "action": ["go"] * 3, "next_state": [0, 1, 0], "p": [0.5, 0.5, 1], "reward": [3, 3, 0]}
P, R = np.array([[[0.5, 0.5], [1, 0]]]), np.array([[3.0], [0]])


def mean(model):
    return pytest.approx(plp_mv.solve(model, 0).mean)


@pytest.mark.parametrize("make", [pd.DataFrame, polars.DataFrame, polars.LazyFrame, pyarrow.table])
def test_any_frame_is_a_table(make):
    model = Model.from_frame(make(TABLE | {"hours": [1, 1, 2]}), columns={"duration": "hours"})
    assert mean(Model.from_frame(make(TABLE))) == 2
    assert mean(pickle.loads(pickle.dumps(model))) == 1.5 and model.info().continuous_time


def test_a_frame_of_observations():
    steps = pd.DataFrame(TABLE).drop(columns="p")
    assert mean(Model.from_frame(steps, log=True)) == 2
    assert Model.from_frame(steps.assign(count=[5, 5, 2]), min_count=2).info().observations == 12


def test_arrays_with_durations_labels_or_few_digits():
    assert mean(Model.from_arrays(P, R, durations=[1, 2])) == 1.5
    matrix, rewards = pd.DataFrame(P[0], ["up", "down"], ["up", "down"]), pd.DataFrame(R, ["up", "down"])
    assert mean(Model.from_arrays([matrix.sort_index(axis=1)], rewards.sort_index())) == 2
    with pytest.raises(plp_mv.InputError, match="labels"):
        Model.from_arrays([matrix], rewards.rename({"up": "Up"}))
    assert mean(Model.from_arrays(np.array([[[0.1, 0.9], [0.9, 0.1]]], np.float16), R.T)) == 1.5


def test_a_remainder_in_single_precision_may_lie_below_zero(tmp_path):
    row = np.array([0.6, 0.4, 0], np.float32)
    row[2] = np.float32(1) - row[0] - row[1]
    assert row[2] < 0
    np.savez(tmp_path / "m.npz", P=np.array([[row] * 3]), R=[5, 0, 9])
    for model in Model.from_arrays(np.array([[row] * 3]), [5, 0, 9]), Model.read(tmp_path / "m.npz"):
        assert mean(model) == 3


@pytest.mark.parametrize("kind", [float, stormpy.Rational])
@pytest.mark.parametrize(
    "program",
    [
        "ctmc module m s : [0..1]; [] s=0 -> 2 : (s'=1); [] s=1 -> 3 : (s'=0); endmodule",
        "ma module m s : [0..2]; <> s=0 -> 2 : (s'=2); <> s=1 -> 3 : (s'=0); [a] s=2 -> (s'=0); [b] s=2 -> (s'=1); endmodule",  # noqa: E501
    ],
)
def test_stormpy_models_in_continuous_time(tmp_path, program, kind):
    (tmp_path / "m.prism").write_text(f'{program}\nrewards "on" s=1 : 5; endrewards\n')
    built = stormpy.build_model[kind](stormpy.parse_prism_program(str(tmp_path / "m.prism"), prism_compatibility=True))
    found = plp_mv.solve(Model.from_stormpy(built), 0)
    assert (found.mean, found.variance) == pytest.approx((2, 6))
