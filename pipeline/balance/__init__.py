"""Plant balances as pure functions: closure, uncertainty and reconciliation."""
