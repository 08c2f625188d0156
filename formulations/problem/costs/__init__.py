"""Cost functions: the terms that they are made of, and tables of them."""

from formulations.problem.costs.cost import Cost
from formulations.problem.costs.curves import Curves
from formulations.problem.costs.terms import TERMS, CostTerm, Exponential, Power, cost_term

__all__ = ["TERMS", "Cost", "CostTerm", "Curves", "Exponential", "Power", "cost_term"]
