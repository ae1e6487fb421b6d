"""Globally optimal mean-variance policies for Markov decision processes.

>>> import plp_mv
>>> curve = plp_mv.sweep(plp_mv.Model.example("inventory", 4), beta=10)
>>> len(curve.pieces), round(curve.optimum.eta, 3)
(8, 4.5)
"""

from ._compute import check, earnings, evaluate, frontier, solve, solve_cvar, sweep, tradeoff
from ._curve import Curve, Frontier
from ._model import Model
from ._native import VERSION
from ._results import (
    Check,
    Choice,
    CvarSolution,
    Distribution,
    Earnings,
    Evaluation,
    FrontierPoint,
    Info,
    Interval,
    Optimum,
    Piece,
    Pivot,
    Policy,
    PolicyWithMemory,
    Probe,
    Share,
    Solution,
)
from ._tradeoff import Compromise, Tradeoff, TradeoffPoint
from .errors import Error, InfeasibleError, InputError, StartNeededError, TooLargeError, UncertifiedError

__version__ = VERSION

__all__ = [
    "Check",
    "Choice",
    "Compromise",
    "Curve",
    "CvarSolution",
    "Distribution",
    "Earnings",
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
    "PolicyWithMemory",
    "Probe",
    "Share",
    "Solution",
    "StartNeededError",
    "TooLargeError",
    "Tradeoff",
    "TradeoffPoint",
    "UncertifiedError",
    "check",
    "earnings",
    "evaluate",
    "frontier",
    "solve",
    "solve_cvar",
    "sweep",
    "tradeoff",
]
