"""Opening the pickles of earlier releases, which name inner objects by where they lay then.

Those of 0.1.0 hold that release's classes. Each is unpickled as a bag of attributes, and turned into what an
estimator pickles as today. Those of every release up to 0.3.0 name the parts of a `CUOT` by an inner module.
"""

import io
import sys
from types import ModuleType
from typing import Any

import numpy as np

from oddwalk.data.columns import features, roles
from oddwalk.scoring.fitting.model_file import FORMAT, write_archive
from oddwalk.scoring.graph import framework, value_graph

_OLD_CLASSES = {
    "oddwalk.model.model": ("Model", "Settings"),
    "oddwalk.model.state": ("State",),
    "oddwalk.model.pairs": ("Gaps", "Block"),
    "oddwalk.model.threshold": ("Calibration",),
    "oddwalk.model.codes": ("Codebook",),
}
_MOVED = {
    "oddwalk.columns.features": features,
    "oddwalk.columns.roles": roles,
    "oddwalk.graph.cuot": framework,
    "oddwalk.graph.framework": framework,
    "oddwalk.graph.value_graph": value_graph,
}
# These classes still exist. Only the fields that they had then are read.
_ROLE_FIELDS = ("kind", "note", "merge", "decimal_comma", "day_first", "serial")
_FEATURE_FIELDS = ("column", "keys", "labels", "part", "edges", "coarse", "wild")


class _Old:
    settings: Any


def register_old_names() -> None:
    """Pickle names the estimator first, so this has run by the time it looks for what lies inside."""
    sys.modules.update(_MOVED)
    for name, classes in _OLD_CLASSES.items():
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name]).update(dict.fromkeys(classes, _Old))


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    state = dict(state)
    if isinstance(model := state.get("model_"), _Old):
        state["model_"] = _model_content(model)
        if isinstance(recipe := model.settings.method, framework.Recipe):
            state["_own_recipe"] = recipe.factor, recipe.coupling, recipe.learner
    if isinstance(codebook := state.get("_codebook"), _Old):
        state["_codebook"] = _codebook_fields(codebook)
    return state


def _model_content(model: Any) -> bytes:
    """A file of format 1."""
    settings, state = model.settings, model.state
    document = {
        "format": FORMAT,
        "version": 1,
        "method": settings.method if isinstance(settings.method, str) else None,
        "contamination": "auto" if settings.contamination == "auto" else float(settings.contamination),
        "chosen_roles": settings.roles and {str(name): role for name, role in settings.roles.items()},
        "walk": settings.walk,
        "threshold": model.threshold,
        "roles": {name: _fields(role, _ROLE_FIELDS) for name, role in state.roles.items()},
        "features": list(map(_feature_entry, state.features)),
    }
    arrays = {
        "totals": np.concatenate(state.totals),
        "tracked": np.concatenate(state.tracked),
        "joint": state.joint,
    }
    content = io.BytesIO()
    write_archive(content, document, arrays if model.sample is None else arrays | {"sample": model.sample})
    return content.getvalue()


def _codebook_fields(codebook: Any) -> dict[str, Any]:
    entries = list(map(_feature_entry, codebook.features))
    return {"features": entries, "counts": codebook.counts, "codes_of_values": codebook._tables}


def _feature_entry(feature: Any) -> dict[str, Any]:
    return _fields(feature, _FEATURE_FIELDS) | {"role": _fields(feature.role, _ROLE_FIELDS)}


def _fields(old: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name, value in vars(old).items() if name in names}
