"""The SQLite file: its tables, its transactions, and the journal that seals every step."""
