"""Charging sessions of electric vehicles, read from a table and turned into loads."""
