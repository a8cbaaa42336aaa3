"""The model file: a zip of one JSON document and NumPy arrays. docs/models.md has the format."""

import io
import json
import math
import zipfile
import zlib
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from oddwalk.data.columns.features import Bins
from oddwalk.data.columns.inference.asked import as_choices
from oddwalk.data.columns.roles import CHOICES
from oddwalk.data.sources.destination import atomically
from oddwalk.errors import OddwalkError
from oddwalk.scoring.fitting.fit import cut_by_sample
from oddwalk.scoring.graph.framework import Recipe
from oddwalk.scoring.model.fitted import Cut, Model
from oddwalk.scoring.model.settings import Settings, is_contamination, is_walk, read_by
from oddwalk.scoring.stats.choices import BEFORE_FORMAT_5, Choices
from oddwalk.scoring.summary.coded_rows import CodedRows
from oddwalk.scoring.summary.consistency import Contradiction, check_coded_rows, require
from oddwalk.scoring.summary.stored import rows_contents, rows_of, summary_contents, summary_of
from oddwalk.scoring.summary.summary import Summary
from oddwalk.scoring.verdicts.taught import with_verdicts
from oddwalk.scoring.verdicts.verdict import Verdict, judged_cells

FORMAT = "oddwalk model"
VERSION = 5
UPGRADED = (
    "This Detector was saved by an earlier release (model format 1 or 2). Its scores differ from that release's, "
    "and its cut was set again. Fit it again to add the evidence that its file lacks, such as what a row predicts "
    "of its numbers."
)
_DAMAGED_ARCHIVE = zipfile.BadZipFile, zlib.error, EOFError, RuntimeError
_DAMAGE = *_DAMAGED_ARCHIVE, LookupError, TypeError, ValueError, AttributeError


def save_model(model: Model, path: Path) -> None:
    if not isinstance(model.settings.method, str):
        raise OddwalkError(
            "A model file holds no code, so it cannot hold your own composition. Pickle it instead."
        )
    with atomically(path) as draft:
        write_archive(draft, *_contents(model))


def load_model(path: Path) -> Model:
    if not path.is_file():
        raise OddwalkError(f"{path}: No such file. Check the path, or make a model with `oddwalk fit`.")
    return _read(path, str(path), None)


def to_bytes(model: Model) -> bytes:
    """The content of the model's file. A composition of the user's own is not in it."""
    content = io.BytesIO()
    write_archive(content, *_contents(model))
    return content.getvalue()


def from_bytes(content: bytes, custom_recipe: Recipe | None = None) -> Model:
    return _read(io.BytesIO(content), "The pickled model", custom_recipe)


def write_archive(target: Path | IO[bytes], document: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        # Dated as the other members are, so that equal models are equal bytes.
        text = json.dumps(document, allow_nan=False)
        archive.writestr(zipfile.ZipInfo("model.json"), text, zipfile.ZIP_DEFLATED, 1)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _contents(model: Model) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    settings, (entries, arrays) = model.settings, summary_contents(model.summary)
    document = {
        "format": FORMAT,
        "version": VERSION,
        "method": settings.method if isinstance(settings.method, str) else None,
        "contamination": "auto" if settings.contamination == "auto" else float(settings.contamination),
        "chosen_roles": settings.roles and as_choices(settings.roles),
        "walk": settings.walk,
        "by": settings.by,
        "choices": asdict(settings.choices),
        "threshold": model.threshold,
    }
    if model.verdicts:
        document["verdicts"] = list(map(asdict, model.verdicts))
    if model.cut.sample is not None:
        arrays |= rows_contents(model.cut.sample, "sample")
    return document | entries, arrays


def _read(source: Path | IO[bytes], name: str, custom_recipe: Recipe | None) -> Model:
    try:
        with zipfile.ZipFile(source) as archive:
            document = json.loads(archive.read("model.json"))
            if document["format"] != FORMAT:
                raise ValueError("another format")
            if document["version"] > VERSION:
                raise OddwalkError(
                    f"{name} is in model format {document['version']}, newer than {VERSION}. Upgrade oddwalk."
                )
            arrays = {
                member.removesuffix(".npy"): np.lib.format.read_array(
                    archive.open(member), allow_pickle=False
                )
                for member in archive.namelist()
                if member.endswith(".npy")
            }
        return _model(document, arrays, custom_recipe)
    except OddwalkError:
        raise
    except Contradiction as error:
        raise OddwalkError(f"{name} contradicts itself: {error}. Copy it again, or fit a new one.") from None
    except _DAMAGE:
        raise OddwalkError(
            f"{name} is not an oddwalk model, or is damaged or cut short. Copy it again, or fit a new one."
        ) from None


def _model(document: dict[str, Any], arrays: dict[str, np.ndarray], custom_recipe: Recipe | None) -> Model:
    method = custom_recipe or document["method"]
    by = document.get("by", "auto")
    require(by in ("auto", None) or (isinstance(by, list) and by), "its entity is not named by columns")
    settings = Settings(
        method,
        document["contamination"],
        document["chosen_roles"],
        document["walk"],
        by=read_by(by),
        choices=_choices(document),
    )
    summary = summary_of(document, arrays)
    sample = rows_of(arrays, "sample", summary.features) if "sample" in arrays else None
    _check_settings(settings, document["threshold"], summary, sample)
    model = Model.of(summary, settings)
    if verdicts := [Verdict(**entry) for entry in document.get("verdicts", [])]:
        require(all(type(each.found) is bool for each in verdicts), "a verdict is neither true nor false")
        judged_cells(verdicts, model.features, model.watched)  # Fails now, not when scoring, if damaged.
        model = with_verdicts(model, verdicts)
    if method == "auto" and _scored_otherwise(document["version"], summary):
        # Its scores are no longer those that the stored threshold cut.
        model = replace(model, upgraded=True).with_notes(UPGRADED)
        return model if sample is None else cut_by_sample(model, sample)
    return model.with_cut(Cut(float(document["threshold"]), sample))


def _choices(document: dict[str, Any]) -> Choices:
    if document["version"] < 5:
        return BEFORE_FORMAT_5
    stored = document["choices"]
    alike = {name: type(value) for name, value in asdict(Choices()).items()}
    typed = {name: type(value) for name, value in stored.items()} == alike
    require(typed and 0 < stored["rarity"] <= 1 and math.isfinite(stored["knee"]), "its choices are unknown")
    return Choices(**stored)


def _scored_otherwise(version: int, summary: Summary) -> bool:
    """Whether a Detector's release gave other scores. Since format 2, only numbers and dates have changed."""
    return version == 1 or (version == 2 and any(isinstance(each, Bins) for each in summary.features))


def _check_settings(settings: Settings, threshold: Any, summary: Summary, sample: CodedRows | None) -> None:
    require(
        isinstance(settings.method, Recipe) or settings.method in ("auto", "sdrw", "cbrw"),
        "its method is unknown",
    )
    require(
        not settings.walk or (settings.method == "cbrw" and is_walk(**settings.walk)),
        "its walk is not its method's",
    )
    require(type(threshold) in (int, float) and math.isfinite(threshold), "its threshold is not a number")
    require(is_contamination(settings.contamination), "its contamination is not a share")
    require(
        (sample is None) == (settings.contamination == "auto"), "its cut is not that of its contamination"
    )
    require(
        all(role in CHOICES for role in (settings.roles or {}).values()), "its chosen roles are not roles"
    )
    if sample is not None:
        check_coded_rows(sample, summary)
