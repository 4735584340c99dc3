"""Every way of saving or typing a config gives the parameters of the clean file."""

import codecs
import os
import subprocess
import sys

import pytest

from maintenv.config import normalise_keys, read_config
from maintenv.core import Params, Real, Whole

CLEAN = {"components": 6, "wear_probability": 0.07, "site": {"Süd €": [1, 2.5]}}
FILES = {
    "toml": '# é\ncomponents = 6\nwear_probability = 0.07\n[site]\n"Süd €" = [1, 2.5]\n',
    "json": '{\n"components": 6,\n"wear_probability": 0.07,\n"site": {"Süd €": [1, 2.5]}\n}\n',
    "yaml": "# é\ncomponents: 6\nwear_probability: 0.07\nsite:\n  Süd €: [1, 2.5]\n",
}
ENCODINGS = [
    (b"", "utf-8"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF8 * 2, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (b"", "utf-16-le"),
    (b"", "utf-16-be"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (b"", "cp1252"),
]
each_format = pytest.mark.parametrize("kind", FILES)


class Site(Params):
    components: Whole = 1
    wear_probability: Real = 0.5
    site: dict[str, list[Real]] | None = None
    adaptive: bool = True


@each_format
@pytest.mark.parametrize(("mark", "encoding"), ENCODINGS)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(read, kind, mark, encoding, ending):
    assert read(kind, mark + FILES[kind].replace("\n", ending).encode(encoding)) == CLEAN


@each_format
@pytest.mark.parametrize("name", ["SITE.{upper}", "site.{kind}.txt", "site.cfg", "site"])
def test_extension_in_any_case_or_none(tmp_path, kind, name):
    path = tmp_path / name.format(kind=kind, upper=kind.upper())
    path.write_bytes(FILES[kind].encode())
    assert read_config(path) == read_config(str(path)) == CLEAN


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")  # noqa: PTH112
def test_pipe():
    reading, writing = os.pipe()
    os.write(writing, FILES["yaml"].encode())
    os.close(writing)
    assert read_config(f"/dev/fd/{reading}") == CLEAN
    os.close(reading)


@each_format
@pytest.mark.parametrize(
    "key", ["WEAR_PROBABILITY", "wear-probability", "Wear Probability", "wear - probability"]
)
def test_key_spellings(read, kind, key):
    assert read(kind, FILES[kind].replace("wear_probability", key)) == CLEAN


@each_format
@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("6", "6.0"),
        ("6", '"6"'),
        ("6", '"6.0"'),
        ("6", "6e0"),
        ("0.07", '"0.07"'),
        ("0.07", '" 0.07 "'),
        ("0.07", "7e-2"),
        ("0.07", "7E-02"),
        ("0.07", '"7e-2"'),
        ("2.5", '"2.5"'),
    ],
)
def test_number_spellings(read, kind, clean, typed):
    assert Site.parse(read(kind, FILES[kind].replace(clean, typed))) == Site.parse(CLEAN)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("7e-2", 0.07),
        (".5", 0.5),
        ("+5.", 5.0),
        ("1_000", 1000),
        ("010", "010"),
        ("0x10", "0x10"),
        ("1:30", "1:30"),
        ("no", "no"),
        ("On", "On"),
        ("TRUE", True),
        ("~", None),
        ("", None),
        ("2024-02-30", "2024-02-30"),
        ("'12'", "12"),
        ("!!str 12", "12"),
        ("!!float '1.5'", 1.5),
        ("Bob's pump # 0,07", "Bob's pump"),
    ],
)
def test_yaml_words(read, typed, meant):
    value = read("yml", f"key: {typed}\n")["key"]
    assert (value, type(value)) == (meant, type(meant))


@each_format
def test_no_break_spaces_from_a_web_page(read, kind):
    assert read(kind, FILES[kind].replace(" ", "\xa0").replace("\xa0€", " €")) == CLEAN


def test_yaml_text_still_serves_as_a_number_or_a_switch(read):
    params = Site.parse(read("yaml", "components: 010\nadaptive: no\n"))
    assert (params.components, params.adaptive) == (10, False)


def test_yaml_keys_stay_as_written(read):
    table = read("yaml", "t: {on: 1, No: 2, 010: 3, 1.50: 4, null: 5}")["t"]
    assert list(table) == ["on", "No", "010", "1.50", "null"]


def test_yaml_aliases_and_merges(read):
    config = read("yaml", "a: &a {x: [1], y: 2}\nb: &b {y: 3, z: 4}\nc: {z: 5, <<: [*a, *b]}\n")
    assert config["c"] == {"x": [1], "y": 2, "z": 5}
    assert config["c"]["x"] is not config["a"]["x"]


def test_yaml_markers_round_one_document(read):
    assert read("yaml", "---\na: 1\n...\n---\n") == {"a": 1}


def test_toml_dates_become_text(read):
    assert read("toml", "built = 2024-02-03") == {"built": "2024-02-03"}


def test_toml_strings_are_never_rewritten(read):
    config = read("toml", 'a note = """\nwear rate = 0,07 # [[\n"""\nb c = \'# "\'\n')
    assert config == {"a_note": "wear rate = 0,07 # [[\n", "b_c": '# "'}


@pytest.mark.parametrize("kind", ["toml", "yaml", "txt"])
def test_comments_alone_change_nothing(read, kind):
    assert read(kind, "# components = 6\n") == {}


@each_format
@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("[0,5]", [0, 5]),
        ("[12000,250,500]", [12000, 250, 500]),
        ("[0,0.07,0]", [0, 0.07, 0]),
        ("[[0,1], [1,0]]", [[0, 1], [1, 0]]),
        ("[1,2,3, 4,5,6]", [1, 2, 3, 4, 5, 6]),
        ('["1,2"]', ["1,2"]),
    ],
)
def test_commas_that_separate(read, kind, typed, meant):
    assert read(kind, FILES[kind].replace("[1, 2.5]", typed))["site"] == {"Süd €": meant}


def test_only_top_level_keys_are_normalised():
    assert normalise_keys({" Setup-Cost": {"Pump A": 1}}, "plan") == {"setup_cost": {"Pump A": 1}}


def test_import_leaves_numba_unloaded():
    script = "import sys, maintenv.config; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
