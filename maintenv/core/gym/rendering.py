"""Draw a scene as text or as pixels, with no display."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._errors import unknown_name
from ..._text import printable
from ..problem.views import Gauge, Scene
from ..support.figures import BLUE, ORANGE, new_figure

Frame: TypeAlias = str | NDArray[np.uint8]

RENDER_MODES = ("ansi", "rgb_array")
RENDER_FPS = 4
_MOST_GAUGES = 14
_BAR_WIDTH = 12


def render(scene: Scene, mode: str) -> Frame:
    """`scene` as text for the mode "ansi", or as a (height, width, 3) image for "rgb_array"."""
    if mode not in RENDER_MODES:
        raise unknown_name("render mode", mode, RENDER_MODES)
    caption, gauges = printable(scene.caption), scene.gauges[:_MOST_GAUGES]
    if len(gauges) < len(scene.gauges):
        caption += f" (first {len(gauges)} of {len(scene.gauges)} rows)"
    return _as_text(caption, gauges) if mode == "ansi" else _as_pixels(caption, gauges)


def _share(value: float, gauge: Gauge) -> float:
    return min(max(value / gauge.top, 0.0), 1.0) if gauge.top > 0 else 0.0


def _as_text(caption: str, gauges: tuple[Gauge, ...]) -> str:
    def bar(value: float, gauge: Gauge) -> str:
        filled = "#" * round(_BAR_WIDTH * _share(value, gauge))
        return f"[{filled:.<{_BAR_WIDTH}}] {value:<8.3g}"

    labels = [printable(gauge.label) for gauge in gauges]
    width = max(map(len, labels))
    lines = [caption, f"{'':{width}}  {'hidden truth':{_BAR_WIDTH + 11}}  agent's belief"]
    for label, gauge in zip(labels, gauges, strict=True):
        lines.append(f"{label:{width}}  {bar(gauge.truth, gauge)}  {bar(gauge.believed, gauge)}")
    return "\n".join(line.rstrip() for line in lines) + "\n"


def _as_pixels(caption: str, gauges: tuple[Gauge, ...]) -> NDArray[np.uint8]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    with new_figure(8.0, 4.8) as figure:
        figure.set_layout_engine("none")  # a fixed layout keeps a video's frames still
        margins = {"left": 0.36, "right": 0.98, "top": 0.82, "bottom": 0.04, "wspace": 0.06}
        figure.suptitle(caption, wrap=True)
        sides = (
            ("Hidden truth", ORANGE, [gauge.truth for gauge in gauges]),
            ("Agent's belief", BLUE, [gauge.believed for gauge in gauges]),
        )
        rows = range(len(gauges))
        for axes, (title, colour, values) in zip(
            figure.subplots(1, 2, sharey=True, gridspec_kw=margins), sides, strict=True
        ):
            shares = [_share(value, gauge) for value, gauge in zip(values, gauges, strict=True)]
            track = axes.barh(rows, 1.0, color="0.92")
            axes.barh(rows, shares, color=colour)
            axes.bar_label(track, [f"{value:.3g}" for value in values], padding=4)
            axes.set(title=title, xlim=(0, 1.25), xticks=[], ylim=(max(len(gauges), 4) - 0.5, -0.5))
            axes.set_yticks(rows, [printable(gauge.label) for gauge in gauges])
            axes.tick_params(length=0)
            axes.spines[:].set_visible(False)
        pixels, (width, height) = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    return np.frombuffer(pixels, np.uint8).reshape(height, width, 4)[:, :, :3].copy()
