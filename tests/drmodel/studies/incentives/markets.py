"""Small markets and strategies for the tests of `stress`."""

from dataclasses import dataclass

import numpy as np

from drmodel.case import Case, Load, LoadType, Supplier
from drmodel.studies.incentives import stress
from formulations.problem.costs import Cost
from formulations.problem.demand import Discrete

FREE = {"min_reduction": -np.inf, "max_reduction": np.inf}


def quadratic(name, costs=(0.5, 2.0), chances=None, **more):
    chances = chances or [1 / len(costs)] * len(costs)
    types = [LoadType(p, Cost(quadratic=q)) for p, q in zip(chances, costs, strict=True)]
    return Load(name, types, **FREE, **more)


def market(*loads, net_demand=None):
    """No generator, and the reserve's cost is r²."""
    demand = net_demand or Discrete([2.0, 10.0])
    return Case("test", reserve=Supplier(Cost(quadratic=1)), net_demand=demand, loads=loads)


@dataclass
class Given:
    """The plans that a function makes from the setting."""

    make: object
    name: str = "given"

    def plans(self, setting):
        self.setting = setting
        return self.make(setting)


def setting_of(case, load, mechanism, days, **options):
    spy = Given(lambda setting: [])
    stress(case, load, mechanism, days, strategies=spy, replications=2, **options)
    return spy.setting
