"""The detectors as stages of a `pyspark.ml` Pipeline."""

import base64
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyspark.ml import Estimator, Model
from pyspark.ml.param import Param, Params
from pyspark.ml.util import (
    DefaultParamsReadable,
    DefaultParamsReader,
    DefaultParamsWritable,
    DefaultParamsWriter,
    MLReadable,
    MLReader,
    MLWritable,
    MLWriter,
)
from pyspark.sql import DataFrame

import oddwalk
from oddwalk.errors import OddwalkError, listed
from oddwalk.spark.functions import fit, score

if TYPE_CHECKING:
    from oddwalk.estimators.detectors import CountingDetector

_DETECTORS = {"auto": "Detector", "sdrw": "SDRW", "cbrw": "CBRW"}


class SparkDetector(Estimator, DefaultParamsReadable, DefaultParamsWritable):
    """Fits `Detector` (method "auto"), `SDRW` or `CBRW` on every column that `roles` does not ignore."""

    method: Param[str] = Param(Params._dummy(), "method", "auto, sdrw or cbrw")
    contamination: Param[Any] = Param(Params._dummy(), "contamination", "auto, or the share of rows to flag")
    roles: Param[Any] = Param(Params._dummy(), "roles", "by column: category, number, date or ignore")
    walk: Param[Any] = Param(Params._dummy(), "walk", "for cbrw: any of alpha, tol and max_iter")
    by: Param[Any] = Param(Params._dummy(), "by", "for auto: the columns that name an entity, auto or None")

    def __init__(
        self,
        *,
        method: str = "auto",
        contamination: str | float = "auto",
        roles: dict[str, str] | None = None,
        walk: dict[str, float] | None = None,
        by: str | list[str] | None = "auto",
    ) -> None:
        super().__init__()
        self._set(method=method, contamination=contamination, roles=roles, walk=walk, by=by)

    def _fit(self, dataset: DataFrame) -> "SparkDetectorModel":
        given = {param.name: value for param, value in self.extractParamMap().items()}
        method, walk = given.pop("method"), given.pop("walk") or {}
        if method not in _DETECTORS:
            raise OddwalkError(f"{method!r} is not a method. Choose from {listed(_DETECTORS)}.")
        if method != "auto" and given.pop("by") not in ("auto", None):
            raise OddwalkError(f"Method {method!r} has no habits. Leave out by, or use the method 'auto'.")
        detector = getattr(oddwalk, _DETECTORS[method])(**given)
        if unknown := sorted(walk.keys() - detector.get_params().keys()):
            raise OddwalkError(
                f"Method {method!r} has no {listed(unknown)}. walk is for cbrw's alpha, tol and max_iter."
            )
        return SparkDetectorModel(fit(detector.set_params(**walk), dataset))


class SparkDetectorModel(Model, MLReadable, MLWritable):
    """Adds the columns that `oddwalk.spark.score` does. `detector` is an ordinary fitted detector."""

    def __init__(self, detector: "CountingDetector") -> None:
        super().__init__()
        self.detector = detector

    def _transform(self, dataset: DataFrame) -> DataFrame:
        return score(self.detector, dataset)

    def write(self) -> MLWriter:
        return _Writer(self)

    @classmethod
    def read(cls) -> MLReader:
        return _Reader()


class _Writer(DefaultParamsWriter):
    """Puts the ordinary model file in the stage's metadata, which Spark can write to any file system."""

    instance: SparkDetectorModel

    def saveImpl(self, path: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "model.oddwalk")
            self.instance.detector.save(file)
            content = base64.b64encode(file.read_bytes()).decode()
        self.saveMetadata(self.instance, path, self.sparkSession, {"model": content})


class _Reader(MLReader):
    def load(self, path: str) -> SparkDetectorModel:
        metadata = DefaultParamsReader.loadMetadata(path, self.sparkSession)
        if "model" not in metadata:
            raise OddwalkError(f"{path} holds a {metadata['class']}. Load it with that class.")
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "model.oddwalk")
            file.write_bytes(base64.b64decode(metadata["model"]))
            return SparkDetectorModel(oddwalk.load(file))._resetUid(metadata["uid"])
