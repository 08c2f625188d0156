"""From a stated market, or an amended Pyomo model, to the programs that solvers are given."""
