"""A new case for each day, bid from forecasts that use only what was known by then."""
