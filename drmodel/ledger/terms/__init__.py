"""What is fixed before a day runs: the markets and their calendar, the bids and the rules."""
