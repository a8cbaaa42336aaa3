"""An analyst's verdicts: how they are read and kept, and what they teach a model."""
