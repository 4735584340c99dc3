"""Reading tables as people keep them. It knows no problem.

`read_sheet` finds the header and keeps the columns of the roles as text. A `Sheet` reads a column
as numbers or words, and gathers the notes. `times_of` reads a column of times, and `timeline_of`
puts the rows in order.
"""

from .grids import Source, source_name
from .header import Roles
from .notes import Overview, counted, listed
from .options import AnyCase, Labels, Lower, ReadOptions
from .reader import note_absent_roles, read_sheet
from .sheet import BLANK, Sheet
from .timeline import Timeline, timeline_of
from .times import Times, refuse_dates_in_disguise, time_like, times_of, times_together

__all__ = [
    "BLANK",
    "AnyCase",
    "Labels",
    "Lower",
    "Overview",
    "ReadOptions",
    "Roles",
    "Sheet",
    "Source",
    "Timeline",
    "Times",
    "counted",
    "listed",
    "note_absent_roles",
    "read_sheet",
    "refuse_dates_in_disguise",
    "source_name",
    "time_like",
    "timeline_of",
    "times_of",
    "times_together",
]
