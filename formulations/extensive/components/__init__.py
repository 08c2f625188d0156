"""The parts of a market, a file each. A new part is one new file, and one line in this list.

The order of the list is that of the model's columns and rows. It decides how exported files read
and which of two equally cheap answers a solver gives, so add new parts at the end.
"""

from formulations.extensive.algebra.component import Component
from formulations.extensive.components.daily_limits import DailyLimits
from formulations.extensive.components.dispatch import Dispatch
from formulations.extensive.components.generators import Generators
from formulations.extensive.components.loads import Loads
from formulations.extensive.components.ramps import Ramps
from formulations.extensive.components.reserve import Reserve
from formulations.extensive.components.stores import Stores

COMPONENTS: list[type[Component]] = [
    Dispatch,
    Reserve,
    Loads,
    Generators,
    Ramps,
    Stores,
    DailyLimits,
]
