"""All that a model keeps of a table: the passes that count it, and how two summaries add."""
