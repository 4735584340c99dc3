from maintenv.evaluation.papers.signal_site import tables


def test_all_but_one_published_figure_is_reproduced():
    *effects, truncation = tables()
    figures = [figure for table in effects for figure in table.figures]
    others = [(each.label, each.verdict) for each in figures if each.verdict != "matches"]
    assert len(figures) == 210
    assert others == [("failure_level 3: mean z*", "differs")]
    assert [figure.verdict for figure in truncation.figures] == ["matches"] * 29
