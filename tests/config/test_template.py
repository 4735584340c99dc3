from typing import Any

import gymnasium as gym
import pytest

import maintenv
from maintenv.config import ParameterRow, config_template, describe_parameters, parse_assignments
from maintenv.core import Money, Params, parameter


class Plant(Params):
    layout: Any = parameter(None, "What is\nconnected")
    cost: Money = parameter(100, "A visit", unit="money", symbol="c1")


@pytest.mark.parametrize("env_id", maintenv.env_ids())
def test_every_id_reads_back_from_its_template_and_its_rows(read, env_id):
    params = gym.make(env_id).unwrapped.params
    assert type(params).parse(read("toml", config_template(env_id, params))) == params
    typed = [f"{row.name}={row.value}" for row in describe_parameters(params)]
    assert type(params).parse(parse_assignments(typed, "--set")) == params


def test_rows():
    assert describe_parameters(Plant())[1] == ParameterRow("cost", "100", "money", "c1", "A visit")


def test_template_comments_out_what_is_unset():
    assert config_template("My\nplant", Plant()) == (
        "# My plant\n\n# What is connected\n# layout =\n\n"
        "# A visit (money; symbol c1)\ncost = 100\n"
    )


@pytest.mark.parametrize(
    "layout",
    [
        [],
        {},
        [[[0.0, 1e-300], [1e22, -0.5]], []],
        [n / 7 for n in range(40)],
        {'Pump "A".\\1': "Süd \U0001f527\x1b[31m\x7f\n", "": True},
        {"units": [{"name": f"unit {n}", "rates": [n, 0.5]} for n in range(9)], "more": {"a": 1}},
    ],
)
def test_nested_values_read_back(read, layout):
    text = config_template("Plant", Plant(layout=layout))
    assert read("toml", text) == {"layout": layout, "cost": 100}
    assert text.replace("\n", "").isprintable()


def test_nulls_that_toml_cannot_hold(read):
    in_table = config_template("Plant", Plant(layout={"a": None, "b": 1}))
    assert read("toml", in_table)["layout"] == {"b": 1}
    in_list = config_template("Plant", Plant(layout=[1, None]))
    assert "# layout = [1, null]" in in_list
    assert read("toml", in_list) == {"cost": 100}
