"""What follows from a ledger: how likely a cell is for its own entity, against the whole table."""
