"""Self-contained HTML pages: a template filled in, and plots as pictures inside it."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from maintenv.core import cell_text, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TEMPLATES = Path(__file__).parent / "templates"


def rendered(source: str, **values: Any) -> str:
    """The Jinja template `source`, which may use those in `templates/`. All values stay text."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["text"] = cell_text
    return environment.from_string(source).render(**values)


def picture(draw: Callable[[Figure], None], width: float, height: float) -> str:
    """The `src` of an image."""
    content = io.BytesIO()
    with new_figure(width, height) as figure:
        draw(figure)
        figure.savefig(content, format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
