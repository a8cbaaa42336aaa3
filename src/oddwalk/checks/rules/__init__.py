"""Rules that outlive a run: learning them from a trusted table, their file, and holding a batch to them."""
