"""Ranking quality against a label, in NumPy so that the CLI need not import scikit-learn."""

import numpy as np


def curves(labels: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """False positive rate, recall and precision at each distinct score, from the top, after a starting point."""
    order = np.argsort(-scores)
    ends = np.r_[np.flatnonzero(np.diff(scores[order])), len(scores) - 1]
    hits = np.cumsum(labels[order])[ends]
    misses = ends + 1 - hits
    return np.r_[0, misses / misses[-1]], np.r_[0, hits / hits[-1]], np.r_[1, hits / (ends + 1)]


def auc(labels: np.ndarray, scores: np.ndarray) -> float:
    false_rate, recall, _ = curves(labels, scores)
    return float(np.trapezoid(recall, false_rate))


def average_precision(labels: np.ndarray, scores: np.ndarray) -> float:
    _, recall, precision = curves(labels, scores)
    return float(np.diff(recall) @ precision[1:])
