"""Say what to install, before PySpark fails with a message that does not."""


def check_installed() -> None:
    """Java is not looked for: Spark Connect needs none, and a classic session has started it already."""
    try:
        import pyarrow  # noqa: F401
        from pyspark.sql.functions import arrow_udf  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "oddwalk.spark needs PySpark 4.1 or later, and PyArrow. In oddwalk's clone, run pip install '.[spark]'"
        ) from error
