"""Rendering a template as one HTML file that needs nothing else."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from oddwalk.errors import counted


def render(path: Path, template: str, assets: list[str], context: dict[str, Any]) -> None:
    environment = Environment(
        loader=FunctionLoader(_asset),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(counted=counted, grouped="{:,}".format, percent=_percent)
    environment.filters["fingerprint"] = lambda text: sha256(text.encode(errors="replace")).hexdigest()
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    style, script = (
        "".join(_asset(name) for name in ["page.js", *assets] if name.endswith(kind))
        for kind in (".css", ".js")
    )
    page = environment.get_template(template).render(
        context,
        style=Markup(style),
        script=Markup(script),
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )
    # A file's name can hold bytes that are not text.
    path.write_text(page, "utf-8", errors="replace")


def _asset(name: str) -> str:
    return files("oddwalk.report").joinpath(name).read_text("utf-8")


def _percent(share: float) -> str:
    return "under 0.01%" if 0 < share < 1e-4 else f"{share:.{2 if 0 < share < 0.01 else 1}%}"
