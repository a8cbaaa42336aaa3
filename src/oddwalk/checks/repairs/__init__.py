"""Which cells a repaired copy changes: what is safe, and what the user has accepted."""
