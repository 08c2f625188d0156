"""The edge between the mechanisms' one shape of data and the shapes that users' programs see.

The releases give a market without a horizon no axis of intervals, and give days either as types or
as reports. Three kinds of class keep to that, and none of them holds any logic of the market:

- *Views* (`Market`, `Conditions`, `Truth`, `Outcome`, `Settlement`) show the arrays of their
  counterparts inside. `of_core` makes one, and `core` leads back.
- The *mechanisms* that users open and subclass have their work done by the built-in ones, as
  `stand_ins` explains.
- `adapters` go the other way, so that the ledger and the studies can run a user's mechanism.
"""
