"""Globally optimal mean-variance policies for Markov decision processes.

>>> import plp_mv
>>> curve = plp_mv.sweep(plp_mv.Model.example("inventory", 4), beta=10)
>>> len(curve.pieces), round(curve.optimum.eta, 3)
(8, 4.5)
"""

from ._compute import check, cvar_frontier, earnings, evaluate, frontier, solve, solve_cvar, sweep, tradeoff
from ._curve import Curve, Frontier
from ._explain import Explanation, PolicyMap, Rule, explain, policy_map
from ._model import Model
from ._native import VERSION
from ._policy import Agent, Policy, PolicyWithMemory, ThresholdPolicy
from ._results import (
    Check,
    Choice,
    CvarFrontier,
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
    Probe,
    Share,
    Simulation,
    Solution,
)
from ._tradeoff import Compromise, Tradeoff, TradeoffPoint
from .errors import Error, InfeasibleError, InputError, StartNeededError, TooLargeError, UncertifiedError

__version__ = VERSION

__all__ = [
    "Agent",
    "Check",
    "Choice",
    "Compromise",
    "Curve",
    "CvarFrontier",
    "CvarSolution",
    "Distribution",
    "Earnings",
    "Error",
    "Evaluation",
    "Explanation",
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
    "PolicyMap",
    "PolicyWithMemory",
    "Probe",
    "Rule",
    "Share",
    "Simulation",
    "Solution",
    "StartNeededError",
    "ThresholdPolicy",
    "TooLargeError",
    "Tradeoff",
    "TradeoffPoint",
    "UncertifiedError",
    "check",
    "cvar_frontier",
    "earnings",
    "evaluate",
    "explain",
    "frontier",
    "policy_map",
    "solve",
    "solve_cvar",
    "sweep",
    "tradeoff",
]
