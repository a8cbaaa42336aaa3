"""Fit and score on Apache Spark. Counts add, so the model is the one that a single machine would fit."""

from oddwalk.spark.requirements import check_installed

check_installed()

from oddwalk.spark.checking import check  # noqa: E402
from oddwalk.spark.functions import fit, score  # noqa: E402
from oddwalk.spark.grouping import entities  # noqa: E402
from oddwalk.spark.pipeline import SparkDetector, SparkDetectorModel  # noqa: E402

__all__ = ["SparkDetector", "SparkDetectorModel", "check", "entities", "fit", "score"]
