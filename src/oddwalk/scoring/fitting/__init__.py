"""Making models: fitting, updating, merging, selecting columns, and the model file."""
