"""Say what to install, before PySpark fails with a message that does not."""

import os
import shutil


def check_installed() -> None:
    try:
        import pyarrow  # noqa: F401
        from pyspark import SparkContext, TaskContext
        from pyspark.sql.functions import arrow_udf  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "oddwalk.spark needs PySpark 4.1 or later, and PyArrow. Run: pip install 'oddwalk[spark]'"
        ) from error
    # Under spark-submit or on an executor, Java is already running, wherever it is kept.
    running = SparkContext._gateway or TaskContext.get() or "PYSPARK_GATEWAY_PORT" in os.environ
    home = os.environ.get("JAVA_HOME")
    if not running and not shutil.which("java", path=os.path.join(home, "bin") if home else None):
        raise ImportError(
            "Spark needs Java, and none was found. Install Java 17 or 21 (on Debian or Ubuntu: "
            "apt install openjdk-17-jre-headless), then put it on PATH or point JAVA_HOME at it."
        )
