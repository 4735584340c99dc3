"""A benchmark's folder reuses a run only for the very learner that made it."""

import json
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from maintenv import InputError
from maintenv.training import Card, benchmark
from maintenv.training.experiments.learn_function import settings_of

on_machine = partial(benchmark, tracks=["scarce"], envs=["MachiningCenterHard"], seeds=1)
RULE = "cbm"
CALLS = []


@dataclass
class Config:
    widths: list


def chosen_rule():
    return RULE


def learn(make_env, steps, seed, config=None):
    CALLS.append(seed)
    return chosen_rule()


def test_a_second_call_counts_what_it_reuses_and_refuses_a_changed_constant(tmp_path, monkeypatch):
    assert on_machine(learn, out=tmp_path).reused == 0
    card = on_machine(learn, seeds=2, out=tmp_path)
    assert card.reused == 1 and "1 were reused" in card.table().note
    monkeypatch.setitem(globals(), "RULE", "fbm")
    with pytest.raises(InputError, match="before a change to RULE;"):
        on_machine(learn, out=tmp_path)


@pytest.mark.parametrize(
    "make", [lambda x: {"a": [x]}, lambda x: Config([64, x]), np.atleast_1d, lambda x: lambda: x]
)
def test_a_bound_argument_of_any_kind_is_a_setting(make):
    first, again, other = (settings_of(partial(learn, config=make(x))) for x in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("edited", ["high", float("nan")])
def test_a_run_whose_figure_is_no_number_is_made_again(tmp_path, edited):
    card = on_machine(learn, out=tmp_path)
    (file,) = tmp_path.glob("runs/*.json")
    file.write_text(json.dumps(json.loads(file.read_text()) | {"relative_gap": edited}))
    again = on_machine(learn, out=tmp_path)
    assert again == card and again.reused == 0
    with pytest.raises(InputError, match="relative_gap"):
        Card.of("edited", [card.runs[0] | {"relative_gap": edited}], [])
