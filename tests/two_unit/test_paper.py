"""The published tables beside ours."""

from itertools import islice

import pytest

from maintenv.evaluation.papers import two_unit


def test_tables_1_and_2_differ_only_as_documented():
    tables = list(islice(two_unit.tables(), 2))
    assert {figure.verdict for table in tables for figure in table.figures} == {"differs"}
    at_published_limits = [table.figures[0].recomputed for table in tables]
    assert at_published_limits == pytest.approx([76.792, 77.031], abs=0.001)
