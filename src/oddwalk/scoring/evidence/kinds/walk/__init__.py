"""The walk's sum, which speaks for every row, and the views of the whole row that Detector blends with it."""
