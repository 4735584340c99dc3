"""Reading tables as people keep them. It knows no problem.

`read_sheet` finds the header and keeps the columns of the roles as text. A `Sheet` reads a column
as numbers, times or words, and gathers the notes. `timeline_of` puts the rows in order.
"""

from .grids import Source, source_name
from .header import Roles
from .notes import counted, listed
from .options import AnyCase, ReadOptions, as_labels
from .reader import read_sheet
from .sheet import BLANK, Sheet, Times
from .timeline import Timeline, timeline_of

__all__ = [
    "BLANK",
    "AnyCase",
    "ReadOptions",
    "Roles",
    "Sheet",
    "Source",
    "Timeline",
    "Times",
    "as_labels",
    "counted",
    "listed",
    "read_sheet",
    "source_name",
    "timeline_of",
]
