"""Globally optimal mean-variance policies for Markov decision processes.

>>> import plp_mv
>>> curve = plp_mv.sweep(plp_mv.Model.example("inventory", 4), beta=10)
>>> len(curve.pieces), round(curve.optimum.eta, 3)
(8, 4.5)
"""

from ._compute import check, evaluate, frontier, solve, sweep
from ._curve import Curve, Frontier
from ._model import Model
from ._native import VERSION
from ._results import (
    Check,
    Choice,
    Evaluation,
    FrontierPoint,
    Info,
    Interval,
    Optimum,
    Piece,
    Pivot,
    Policy,
    Probe,
    Share,
    Solution,
)
from .errors import Error, InfeasibleError, InputError, StartNeededError, TooLargeError, UncertifiedError

__version__ = VERSION

__all__ = [
    "Check",
    "Choice",
    "Curve",
    "Error",
    "Evaluation",
    "Frontier",
    "FrontierPoint",
    "InfeasibleError",
    "Info",
    "InputError",
    "Interval",
    "Model",
    "Optimum",
    "Piece",
    "Pivot",
    "Policy",
    "Probe",
    "Share",
    "Solution",
    "StartNeededError",
    "TooLargeError",
    "UncertifiedError",
    "check",
    "evaluate",
    "frontier",
    "solve",
    "sweep",
]
