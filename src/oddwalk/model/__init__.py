"""The fitted model: scores, threshold, reasons and its file."""
