"""A programme's whole day in one step, from the files and the settings that were backtested.

Each part uses only those listed before it:

    operation.py        the programme as it is run, and what of its files is known on a day
    agreement.py        whether a programme still says what its ledger was opened with
    one_transaction.py  a ledger whose steps are kept together or not at all
    recent_days.py      what the books hold of the latest days, read without their bids
    meter_hours.py      a day's hours in the meter files: its readings, and its reductions put back
    day_run.py          what a run did, awaits and found wrong
    collecting.py       the readings of earlier days
    hour_prices.py      the price to tell, and the prices of earlier days
    roll_call.py        who is a member, and who may join
    bidding.py          the opening of a ledger, and a day's bids and instructions
    running.py          the steps in order
"""
