"""Time and driver memory of a Spark fit and score, on synthetic rows. Linux only: it reads /proc.

python benchmarks/spark_scale.py [ROWS ...]
"""

import os
import sys
import time
from pathlib import Path

from pyspark.sql import SparkSession

from oddwalk import Detector
from oddwalk.spark import fit, score

PARTITION_ROWS = 2_500_000
WARM_UP_ROWS = 400_000


def synthetic(spark, rows):
    """An ID, three categories and an amount. One row in 10,000 has the wrong currency for its region."""
    return spark.range(rows, numPartitions=max(2, rows // PARTITION_ROWS)).selectExpr(
        "id",
        "concat('r', pmod(hash(id, 1), 8)) as region",
        "concat('c', pmod(hash(id, 1) + int(id % 10000 = 0), 8)) as currency",
        "concat('s', int(-3 * log((pmod(hash(id, 2), 1000) + 1) / 1000))) as shop",
        "pmod(hash(id, 3), 2000) / 4 as amount",
    )


def status(pid):
    """The fields of /proc/PID/stat from the state on."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def cpu_seconds():
    """Of this process and all below it: the driver, the executors and their Python workers."""
    found = {}
    for pid in filter(str.isdigit, os.listdir("/proc")):
        try:
            found[pid] = status(pid)
        except OSError:  # It has just ended.
            continue

    def ticks(pid):
        children = (child for child, fields in found.items() if fields[1] == pid)
        return sum(map(int, found[pid][11:15])) + sum(map(ticks, children))

    return ticks(str(os.getpid())) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(pid):
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def timed(work):
    wall, cpu = time.perf_counter(), cpu_seconds()
    result = work()
    return result, f"{time.perf_counter() - wall:.1f} | {cpu_seconds() - cpu:.1f}"


def measure(spark, rows):
    drivers = os.getpid(), spark.sparkContext._gateway.proc.pid
    for pid in drivers:
        Path(f"/proc/{pid}/clear_refs").write_text("5")  # Start the peak afresh.
    frame = synthetic(spark, rows)
    detector, fitting = timed(lambda: fit(Detector(), frame))
    totals = score(detector, frame).selectExpr(
        "sum(is_outlier)",
        "sum(is_outlier * int(id % 10000 = 0))",
        "count_if(is_outlier = 1 and outlier_reason like '%shop=%')",
    )
    flagged, scoring = timed(totals.first)
    memory = " | ".join(f"{peak_megabytes(pid):.0f}" for pid in drivers)
    counts = " | ".join(f"{count:,}" for count in flagged)
    return f"| {rows:,} | {fitting} | {scoring} | {memory} | {counts} | {os.getloadavg()[0]:.1f} |"


def main():
    os.environ["PYSPARK_PYTHON"] = sys.executable
    builder = SparkSession.builder.master("local-cluster[2,1,1024]").config(
        map={
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
        }
    )
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    with builder.getOrCreate() as spark:
        measure(spark, WARM_UP_ROWS)
        print("| Rows | Fit s | Fit CPU s | Score s | Score CPU s | Python MB | JVM MB |", end="")
        print(" Flagged | Planted | With a rare shop | Load |")
        print("|---:" * 11 + "|")
        for rows in map(int, sys.argv[1:] or (5_000_000, 50_000_000)):
            print(measure(spark, rows), flush=True)


if __name__ == "__main__":
    main()
