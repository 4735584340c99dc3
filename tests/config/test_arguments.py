import pytest

from maintenv import InputError
from maintenv.config import parse_assignments, parse_variation


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("6", 6),
        (" 7e-2 ", 0.07),
        ("-.5", -0.5),
        ("False", False),
        ("null", None),
        ("three-component", "three-component"),
        ("a=b: #c", "a=b: #c"),
        ('"6"', "6"),
        ("[12000,250,500]", [12000, 250, 500]),
        ("[[0, 7e-2], [no, 'x']]", [[0, 0.07], ["no", "x"]]),
        ('{"Pump A":1,"b":[true]}', {"Pump A": 1, "b": [True]}),
        ("{Pump A: 1}", {"Pump A": 1}),
    ],
)
def test_values(typed, meant):
    values = parse_assignments([f"Setup-Cost ={typed}", "b=1"], "--set")
    assert values == {"setup_cost": meant, "b": 1}
    assert type(values["setup_cost"]) is type(meant)


@pytest.mark.parametrize(
    ("items", "message"),
    [
        (["rate"], "expected KEY=VALUE"),
        (["rate="], "expected KEY=VALUE"),
        (["=1"], "expected KEY=VALUE"),
        (["rate=0,07"], "rate: the comma in '0,07' is ambiguous"),
        (["rate=1,2,3"], r"rate: .*a list in \[brackets\]"),
        (["rate=[0,07, 1]"], "rate: .*ambiguous"),
        (["rate=[1, 2"], r"rate: '\[1, 2': not valid YAML"),
        (["rate=1e999"], "rate: should be a finite number"),
        (["rate=" + "[" * 5000], "rate: .*limit of 32 levels"),
        (["rate=[\udcff]"], "rate: .*not plain text"),
        (["rate={a: 1, a: 2}"], "rate: .*given twice"),
        (["a_b=1", "A-B=1"], "the key 'a_b' is given twice"),
    ],
)
def test_bad_assignments(items, message):
    with pytest.raises(InputError, match=f"^--option: {message}"):
        parse_assignments(items, "--option")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("0,5,100", [0, 5, 100]),
        ("0,0.07, 7e-1,", [0, 0.07, 0.7]),
        ("3", [3]),
        ("plc,three-component", ["plc", "three-component"]),
        ("true,false,null", [True, False, None]),
        ("[1,2],[3,4],5", [[1, 2], [3, 4], 5]),
    ],
)
def test_variations(typed, meant):
    assert parse_variation(f"Setup Cost={typed}") == ("setup_cost", meant)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("rate", "expected KEY=A,B,C"),
        ("rate=0,05,0,07", "rate: .*ambiguous"),
        ("rate=0,5;0,7", "rate: .*ambiguous"),
        ("rate=500,1,000", "rate: .*ambiguous"),
        ("rate=1,,2", "rate: .*not valid"),
        ("rate=[1,2", "rate: .*not valid"),
    ],
)
def test_bad_variations(typed, message):
    with pytest.raises(InputError, match=f"^--vary: {message}"):
        parse_variation(typed)
