"""Checking a ledger: its seals, and every instruction and payment computed again."""
