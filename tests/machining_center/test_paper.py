from maintenv.evaluation.papers.machining_center import tables


def test_only_the_documented_differences_appear():
    figures = {figure.label: figure for table in tables() for figure in table.figures}
    matches = {label for label, figure in figures.items() if figure.verdict == "matches"}
    assert matches == {"First repair: health", "Profit", "Quality"}
    assert all(figure.verdict != "unexpected" for figure in figures.values())
