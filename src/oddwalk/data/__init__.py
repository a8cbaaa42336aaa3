"""Tables in and out: files and databases, batches in memory, and the roles of their columns."""
