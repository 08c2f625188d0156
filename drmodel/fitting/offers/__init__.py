"""What each load offers to the market, from a table of costs or from defaults."""
