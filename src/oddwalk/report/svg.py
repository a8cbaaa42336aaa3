"""Any picture as inline SVG. Its shapes stretch with the window, and its text and dots keep their size."""

from itertools import accumulate
from unicodedata import east_asian_width

from markupsafe import Markup, escape

from oddwalk.findings import Bar, Dot, Label, Line, Picture, Shape

_LABEL_WIDTH = 28  # Characters.


def svg(picture: Picture) -> Markup:
    opening = f'<svg role="img" aria-label="{escape(picture.about)}" height="{picture.size[1]}">'
    return Markup(opening + "".join(map(_element, picture.shapes)) + "</svg>")


def _element(shape: Shape) -> str:
    match shape:
        case Bar(x, y, width, height, tone):
            size = f'width="{width:.2%}" height="{height:.2%}"'
            return f'<rect class="{tone}" x="{x:.2%}" y="{1 - y - height:.2%}" {size}/>'
        case Dot(x, y, tone, radius):
            return f'<circle class="{tone}" cx="{x:.2%}" cy="{1 - y:.2%}" r="{radius:.2g}"/>'
        case Line(xs, ys, tone, weight, opacity):  # Its points cannot be percentages.
            points = " ".join(f"{100 * x:.2f},{100 - 100 * y:.2f}" for x, y in zip(xs, ys, strict=True))
            line = f'class="{tone}" stroke-width="{weight:.2g}" opacity="{opacity:.2g}" points="{points}"'
            return f'<svg viewBox="0 0 100 100" preserveAspectRatio="none"><polyline {line}/></svg>'
        case Label(x, y, text, anchor, drop, tone):
            place = f'x="{x:.2%}" y="{1 - y:.2%}" dy="{drop}em" text-anchor="{anchor}"'
            return f'<text class="{tone}" {place}>{escape(text)}</text>'


def fitted(text: str) -> str:
    """A user's text as one short line, since a label cannot wrap. Capitals and East Asian letters are wider."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[: _LABEL_WIDTH + 1])
    widths = (2 if east_asian_width(letter) in "WF" else 1.35 if letter.isupper() else 1 for letter in text)
    fitting = sum(width <= _LABEL_WIDTH for width in accumulate(widths))
    return text if fitting == len(text) else text[: fitting - 1] + "…"
