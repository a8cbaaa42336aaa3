"""An estimator pickles its model as the content of the model file, so that no inner name is stored."""

from dataclasses import asdict
from typing import Any

from oddwalk.errors import warn
from oddwalk.estimators.migration import migrated, register_old_names
from oddwalk.scoring.fitting.model_file import UPGRADED, from_bytes, to_bytes
from oddwalk.scoring.graph.framework import Recipe
from oddwalk.scoring.summary.codebook import Codebook
from oddwalk.scoring.summary.stored import feature_of

register_old_names()


def stored(state: dict[str, Any]) -> dict[str, Any]:
    state = dict(state)
    if model := state.get("model_"):
        state["model_"] = to_bytes(model)
        if isinstance(recipe := model.settings.method, Recipe):
            state["_own_recipe"] = recipe.factor, recipe.coupling, recipe.learner
    if codebook := state.get("_codebook"):
        state["_codebook"] = asdict(codebook)
    return state


def restored(state: dict[str, Any]) -> dict[str, Any]:
    state = migrated(state)
    if "model_" in state:
        recipe = state.pop("_own_recipe", None)
        state["model_"] = from_bytes(state["model_"], recipe and Recipe(*recipe))
        if state["model_"].upgraded:
            state["threshold_"] = state["model_"].threshold
            warn(UPGRADED)
    if fields := state.get("_codebook"):
        state["_codebook"] = Codebook(**fields | {"features": list(map(feature_of, fields["features"]))})
    return state
