"""The paper's tables."""

import pytest

from maintenv.evaluation.papers import mission_inspection


@pytest.fixture(scope="module")
def tables():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mission_inspection, "_RUNS", 1)
        return {table.title.split(":")[0]: table.figures for table in mission_inspection.tables()}


def test_only_the_documented_differences_appear(tables):
    assert all(each.verdict != "unexpected" for figures in tables.values() for each in figures)
    differing = {
        title: [figure.label for figure in tables[title] if figure.verdict == "differs"]
        for title in ("Table 3", "Table 4", "Table 7", "Table 9", "Table 10")
    }
    assert {title: labels for title, labels in differing.items() if labels} == {
        "Table 4": ["S, accuracy 0.5"],
        "Table 10": ["budget 300", "budget 500"],
    }


def test_our_figures_where_they_differ(tables):
    ours = {title: [each.recomputed for each in figures] for title, figures in tables.items()}
    assert ours["Table 4"][2] == pytest.approx(0.61386, abs=5e-6)
    regrets = [0, 0, 0, 0.000483, 0.008531, 0.004307, 0.001598, 0]
    assert ours["Table 10"] == pytest.approx(regrets, abs=5e-7)
    by_time = [0, 276, 704, 853, 958, 711, 477, 347, 325, 282, 232]
    assert [1e5 * regret for regret in ours["Table 11"]] == pytest.approx(by_time, abs=0.5)
