"""Fit on a Parquet table, write its flagged rows as Parquet, and keep the model.

spark-submit examples/spark_job.py TABLE FLAGGED MODEL [--ignore COLUMN]
"""

import argparse

from pyspark.sql import SparkSession

from oddwalk import Detector
from oddwalk.spark import fit, score

parser = argparse.ArgumentParser(description="Find the odd rows of a Parquet table.")
parser.add_argument("table", help="Parquet to read")
parser.add_argument("flagged", help="new folder for the flagged rows")
parser.add_argument("model", help="model file to write, on the driver's own disk")
parser.add_argument("--ignore", action="append", default=[], metavar="COLUMN", help="an ID or a label")
args = parser.parse_args()

with SparkSession.builder.appName("oddwalk").getOrCreate() as spark:
    table = spark.read.parquet(args.table)
    detector = fit(Detector(roles=dict.fromkeys(args.ignore, "ignore")), table)
    print(detector.roles_)
    detector.save(args.model)
    score(detector, table).filter("is_outlier = 1").write.parquet(args.flagged)
