"""Find the odd rows in a table of categories, and say why."""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from oddwalk.errors import OddwalkError

if TYPE_CHECKING:
    from oddwalk.checking import check, learn_rules, links, load_rules
    from oddwalk.estimators.detectors import CBRW, SDRW, Detector, load
    from oddwalk.estimators.entities import entities
    from oddwalk.estimators.transformers import OutliernessEncoder, OutlyingFeatureSelector

__version__ = "0.4.0"
__all__ = [
    "CBRW",
    "SDRW",
    "Detector",
    "OddwalkError",
    "OutliernessEncoder",
    "OutlyingFeatureSelector",
    "check",
    "entities",
    "learn_rules",
    "links",
    "load",
    "load_rules",
]

# On a Spark executor, keep to the task's cores. This must come before Polars is imported.
if (
    "pyspark" in sys.modules
    and (_task := getattr(sys.modules["pyspark"], "TaskContext", None))
    and _task.get()
):
    os.environ.setdefault("POLARS_MAX_THREADS", str(max(1, int(_task.get().cpus()))))


def __getattr__(name: str) -> Any:
    # scikit-learn takes over a second to import, and the CLI does without it.
    if name not in __all__:
        raise AttributeError(f"module 'oddwalk' has no attribute {name!r}")
    if name in ("check", "learn_rules", "links", "load_rules"):
        return getattr(import_module("oddwalk.checking"), name)
    home = "transformers" if name.startswith("Outl") else "entities" if name == "entities" else "detectors"
    return getattr(import_module(f"oddwalk.estimators.{home}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
