"""From scanned readings to one named series of energy for each site.

The steps, in order, are `naming.py`, `energy.py`, `filling.py`, `running_totals.py`, `sites.py` and
`checks.py`. From `filling.py` on, a series is known by its *row* in a `Grid`.
"""
