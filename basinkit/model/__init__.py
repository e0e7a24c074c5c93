"""The shared Pyomo model: balances, sizes, the ledger, and the audit of a solution."""
