"""One look for every plot. matplotlib is imported only when something is drawn."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#000000")
BLUE, ORANGE, GREEN, VERMILION = PALETTE[:4]
IDLE = "#DDDDDD"  # action 0


@contextmanager
def new_figure(width: float = 8.0, height: float = 4.5) -> Iterator[Figure]:
    """A figure that needs no display. Draw and save it inside the block."""
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure

    style: Any = {
        "axes.prop_cycle": cycler(color=PALETTE),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "image.cmap": "viridis",
        "legend.frameon": False,
        "pdf.fonttype": 42,  # TrueType, which publishers ask for
        "text.parse_math": False,  # a user's "$" is a dollar
        "text.usetex": False,
    }
    with matplotlib.rc_context(style):
        yield Figure(figsize=(width, height), dpi=100, layout="constrained")
