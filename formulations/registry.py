"""The formulations by name, and the choice among them."""

from formulations.common.errors import InputError
from formulations.protocol import Formulation

NAMES = ("exact", "decomposition", "highs", "ipopt", "mip")
"""Fastest first."""
PYOMO_NAMES = NAMES[2:]


def formulation_named(name: str, solver: str | None = None) -> Formulation:
    """A built-in formulation. Each is imported on demand, since Pyomo takes long to import."""
    if name not in NAMES:
        raise InputError(f'there is no formulation "{name}". Choose auto, {", ".join(NAMES)}.')
    if name in PYOMO_NAMES:
        from formulations.extensive import Extensive

        return Extensive(name, solver=solver)
    if solver is not None:
        raise InputError(
            f"{name} uses no Pyomo solver. With a solver, choose auto, {', '.join(PYOMO_NAMES)}."
        )
    if name == "exact":
        from formulations.direct.exact import Exact

        return Exact()
    from formulations.direct.decomposition import Decomposition

    return Decomposition()
