"""The statistical models that several kinds share."""
