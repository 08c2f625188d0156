"""Who takes part, and on which bids: opening a ledger, new bids, and fixed references."""
