import pytest

from maintenv.evaluation.papers.pv_string import tables


@pytest.fixture(scope="module")
def figures():
    return {figure.label: figure for table in tables() for figure in table.figures}


def test_every_difference_is_explained(figures):
    assert [label for label, figure in figures.items() if figure.verdict == "unexpected"] == []


@pytest.mark.parametrize(
    ("name", "days", "reward", "shaped"),
    [
        ("DN", 7, 4202.7, 7779.8),
        ("Mac_3", 16.7344, 9179.9, 16993.3),
        ("Mac_2", 37.4071, 16153.0, 29721.0),
        ("Mac_1", 58.9728, 20029.1, 37638.6),
        ("Mac_0", 80.1047, 21486.1, 41486.1),
    ],
)
def test_macro_actions_have_their_exact_values(figures, name, days, reward, shaped):
    assert figures[f"{name}: days"].recomputed == pytest.approx(days, abs=5e-5)
    assert figures[f"{name}: reward"].recomputed == pytest.approx(reward, abs=0.05)
    assert figures[f"{name}: shaped reward"].recomputed == pytest.approx(shaped, abs=0.05)
