"""A model file whose contents contradict each other is refused."""

import json
import zipfile

import numpy as np
import pytest
from support import run
from synthetic_tables import mixed

from oddwalk import Detector, OddwalkError, load
from oddwalk.scoring.fitting.model_file import write_archive


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "m"
    Detector(contamination=0.05).fit(mixed(300, 0)).save(path)
    return path


def rewritten(saved, path, edit):
    with zipfile.ZipFile(saved) as archive:
        document = json.loads(archive.read("model.json"))
        arrays = {name[:-4]: np.load(archive.open(name)) for name in archive.namelist()[1:]}
    edit(document, arrays)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json, "dumps", lambda value, **_: json.JSONEncoder().encode(value))  # NaN too.
        write_archive(path, document, arrays)
    return path


def bump(array, *position):
    array[position] += 1


EDITS = {
    "threshold": lambda document, _: document.update(threshold=float("nan")),
    "method": lambda document, _: document.update(method="base"),
    "walk": lambda document, _: document.update(walk={"alpha": 2}),
    "cut": lambda document, _: document.update(contamination="auto"),
    "roles a list": lambda document, _: document.update(roles=[]),
    "no roles": lambda document, _: document.update(roles={}),
    "role": lambda document, _: document["roles"]["amount"].update(kind="category"),
    "zone": lambda document, _: document["features"][-1]["role"].update(zone="Moon/Base"),
    "edges": lambda document, _: document["features"][0]["edges"].reverse(),
    "part": lambda document, _: document["features"][0].update(part="hour"),
    "keys": lambda document, _: document["features"][1].update(keys=["v0", "v0"]),
    "labels": lambda document, _: document["features"][1]["labels"].pop(),
    "extremes": lambda document, _: document["extremes"][0][0].reverse(),
    "totals": lambda _, arrays: bump(arrays["totals"], 5),
    "pairs": lambda _, arrays: bump(arrays["joint"], 5, 70),
    "fractions": lambda _, arrays: arrays.update(joint=arrays["joint"] / 1),
    "tracked": lambda _, arrays: arrays.update(tracked=~arrays["tracked"]),
    "sample": lambda _, arrays: arrays.update(sample=arrays["sample"] + 500),
    "specimens": lambda _, arrays: arrays.update(specimens=arrays["specimens"][1:]),
    "numbers": lambda _, arrays: arrays["specimens_numbers"].fill(np.nan),
    "sample's numbers": lambda _, arrays: arrays.update(sample_numbers=arrays["sample_numbers"][:, 1:]),
    "blanks": lambda _, arrays: arrays.update(blanks=arrays["blanks"] + 1000),
    "lots": lambda _, arrays: arrays.update(lots=arrays["lots"][:-1]),
}


def test_an_unedited_copy_opens(saved, tmp_path):
    assert load(rewritten(saved, tmp_path / "m", lambda *_: None)).threshold_ == load(saved).threshold_


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_file_is_refused(saved, tmp_path, edit):
    path = rewritten(saved, tmp_path / "m", EDITS[edit])
    with pytest.raises(OddwalkError, match="fit a new one"):
        load(path)
    assert run("score", "-", "--model", path, stdin="a\nx\n").code == 2
