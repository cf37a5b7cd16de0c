"""The ledger: a SQLite database of records and of what is derived from them. All SQL is in this package."""
