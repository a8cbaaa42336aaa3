"""The model file: a zip of one JSON document and NumPy arrays. docs/models.md has the format."""

import json
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from oddwalk.columns.features import Bins, Categories, Feature
from oddwalk.columns.roles import Role
from oddwalk.errors import OddwalkError
from oddwalk.model.fit import check_contamination
from oddwalk.model.model import Model, Settings
from oddwalk.model.state import State
from oddwalk.tables.writing import atomically

FORMAT = "oddwalk model"
VERSION = 1


def save_model(model: Model, path: Path) -> None:
    settings, state = model.settings, model.state
    if not isinstance(settings.method, str):
        raise OddwalkError(
            "A model file holds no code, so it cannot hold your own composition. Pickle it instead."
        )
    document = {
        "format": FORMAT,
        "version": VERSION,
        "method": settings.method,
        "contamination": settings.contamination
        if settings.contamination == "auto"
        else float(settings.contamination),
        "chosen_roles": settings.roles,
        "walk": settings.walk,
        "threshold": model.threshold,
        "roles": {name: asdict(role) for name, role in state.roles.items()},
        "features": [asdict(feature) for feature in state.features],
    }
    arrays = {
        "totals": np.concatenate(state.totals),
        "tracked": np.concatenate(state.tracked),
        "joint": state.joint,
    }
    if model.sample is not None:
        arrays["sample"] = model.sample
    with (
        atomically(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("model.json", json.dumps(document, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def load_model(path: Path) -> Model:
    if not path.is_file():
        raise OddwalkError(f"{path}: No such file. Check the path, or make a model with `oddwalk fit`.")
    try:
        with zipfile.ZipFile(path) as archive:
            document = json.loads(archive.read("model.json"))
            if document["format"] != FORMAT:
                raise ValueError("another format")
            if document["version"] > VERSION:
                raise OddwalkError(
                    f"{path} is in model format {document['version']}, newer than {VERSION}. Upgrade oddwalk."
                )
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
                if name.endswith(".npy")
            }
        return _model(document, arrays)
    except OddwalkError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError, RuntimeError):
        raise OddwalkError(
            f"{path} is not an oddwalk model, or is damaged or cut short. Copy it again, or fit a new one."
        ) from None


def _model(document: dict[str, Any], arrays: dict[str, np.ndarray]) -> Model:
    features = [_feature(**(entry | {"role": Role(**entry["role"])})) for entry in document["features"]]
    ends = np.cumsum([feature.size for feature in features])
    roles = {name: Role(**role) for name, role in document["roles"].items()}
    totals, tracked = (np.split(arrays[name], ends[:-1]) for name in ("totals", "tracked"))
    state = State(roles, features, totals, tracked, arrays["joint"])
    if len(arrays["totals"]) != ends[-1] or state.joint.shape != (state.offsets[-1],) * 2:
        raise ValueError("the counts do not fit the features")
    check_contamination(document["contamination"])
    model = Model(
        state,
        Settings(document["method"], document["contamination"], document["chosen_roles"], document["walk"]),
    )
    model.threshold, model.sample = float(document["threshold"]), arrays.get("sample")
    return model


def _feature(**entry: Any) -> Feature:
    if "keys" in entry:
        return Categories(**entry)
    return Bins(**(entry | {"wild": entry["wild"] and tuple(entry["wild"])}))
