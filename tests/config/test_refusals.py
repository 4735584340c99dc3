"""What is ambiguous, broken or past a limit gets a message with the file, place and cause."""

import json
import os
import random
from pathlib import Path

import pytest

from maintenv import InputError
from maintenv.config import faults as limits
from maintenv.config import normalise_keys, read_config, source

TEMPLATES = {
    "toml": "a = 1\nrate = %s\n",
    "json": '{"a": 1,\n"rate": %s}',
    "yaml": "a: 1\nrate: %s\n",
}
each_format = pytest.mark.parametrize("kind", TEMPLATES)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs pipes and devices")


@each_format
@pytest.mark.parametrize(
    "typed",
    ["0,07", "-1,5e-3", "1,500.50", "1.500,50", "[0,07]", "[1, 12,000]", "[0,5, 0,25]", "[0,5; 1]"],
)
def test_decimal_comma(read, kind, typed):
    with pytest.raises(InputError, match=rf"site\.{kind}: line 2, .*rate.*comma.*ambiguous"):
        read(kind, TEMPLATES[kind] % typed)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("toml", 'rate = "0,07"', "rate: the comma in '0,07' is ambiguous"),
        ("json", '{"rate": [1, "0,5"]}', r"rate\[1\]: the comma"),
        ("json", '{"rate": 0,5, "b": 1}', "line 1.*the comma in '0,5'"),
        ("toml", "t = {rate = 0,5}", "line 1.*the comma in '0,5'"),
        ("yaml", "t: {rate: 0,5, b: 1}", "line 1.*the comma in '0,5'"),
        ("yaml", "rates:\n  - 1\n  - 0,5  # daily\n", "line 3.*the comma in '0,5'"),
        ("toml", "a = 1\r\na = 1", "line 2, 'a = 1': a key is given twice"),
        ("toml", "[t]\na = 1\n[t]\n", r"line 3, '\[t\]': a key is given twice"),
        ("toml", "t = {a = 1, a = 2}", "line 1.*given twice"),
        ("json", '{"a": 1, "a": 1}', "the key 'a' is given twice"),
        ("json", '{"t": [{"b": 1, "b": 2}]}', "the key 'b' is given twice"),
        ("yaml", "t:\n  b: 1\n  'b': 2\n", "line 3.*the key 'b' is given twice"),
        ("yaml", "a_b: 1\nA-b: 2\n", "the key 'a_b' is given twice, as 'a_b' and 'A-b'"),
        ("toml", "t.x = [1, nan]", r"t\.x\[1\]: should be a finite number"),
        ("json", '{"a": -Infinity}', "a: should be a finite number"),
        ("json", '{"a": 1e999}', "a: should be a finite number"),
        ("yaml", "a: .NaN", "a: should be a finite number"),
        ("json", '{"a": "\\ud800"}', "a: .* is not valid Unicode"),
        ("yaml", "a: 1\n---\na: 2\n", "line 3.*a second document"),
        ("yaml", "a: &a [*a]", "line 1.*alias 'a' comes before its anchor, or inside it"),
        ("yaml", "a: !!python/tuple [1]", "line 1.*the tag '!!python/tuple' is not supported"),
        ("yaml", "a: {<<: 3}", "line 1.*takes a table"),
        ("yaml", "[1, 2]: 3", "line 1.*a key should be a name"),
        ("yaml", "t: {a:1}", "line 1.*space after the colon"),
        ("yaml", "a: 1\n\tb: 2\n", "line 2.*spaces, not tabs"),
        ("yaml", "a: 1\nb: [\n", "line 2.*not valid YAML"),
        ("json", '{"a": 1,}', "line 1.*comma"),
        ("json", "// ours\n{}", "line 1.*no comments"),
        ("yaml", "a: Süd-Öl\n# ".encode() + b"\xe9", "line 2: not text in UTF-8;"),
        ("yaml", "a = 1", "should hold keys with their values"),
        ("json", "[1]", "should hold keys with their values"),
        ("json", "null", "should hold keys with their values"),
        ("json", '{"": 1}', "a key should be a name"),
        ("json", '{"a": 1\n"b": 2}', "line 2.*not valid JSON"),
        ("toml", "a = 1\nb = plc", "line 2, 'b = plc': not a TOML value"),
        ("toml", "a = [1,\n2\n", "line 2.*not valid TOML"),
        ("toml", " \n", "the file is empty"),
        ("json", "", "the file is empty"),
        ("csv", "a;b\n1;2\n", "cannot tell its format"),
        ("xlsx", b"PK\x03\x04", "line 1.*not plain text"),
        ("toml", b"a = 1\n# \x81", "line 2: not text in UTF-8 or Windows-1252"),
        ("toml", "a = 1".encode("utf-16")[:-1], "line 1: not text in UTF-16"),
    ],
)
def test_faults(read, kind, text, message):
    with pytest.raises(InputError, match=rf"site\.{kind}: {message}"):
        read(kind, text)


def test_paths_that_cannot_be_read(tmp_path):
    (tmp_path / "file").touch()
    causes = {"gone.toml": "no such file", "": "folder", "file/a": "", "a\0": "cannot be read"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{tmp_path.name}.*: .*{cause}"):
            read_config(tmp_path / name)


@pytest.mark.parametrize("mapping", [{1: 2}, [1], {"a b": 1, "a-b": 2}])
def test_normalise_keys_names_the_place(mapping):
    with pytest.raises(InputError, match=r"^plan\.toml: params: "):
        normalise_keys(mapping, "plan.toml: params")


def test_size_limit(read):
    full = "a = 1\n#".ljust(limits.MAX_FILE_BYTES)
    assert read("toml", full) == {"a": 1}
    with pytest.raises(InputError, match="larger than the limit of 2,000,000 bytes"):
        read("toml", full + " ")


@posix_only
def test_endless_device():
    with pytest.raises(InputError, match="/dev/zero: larger than the limit"):
        read_config(Path("/dev/zero"))


@posix_only
def test_silent_pipe(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_WAIT_SECONDS", 0.05)
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="did not end within the limit"):
        read_config(tmp_path / "pipe")


@each_format
def test_nesting_limit(read, kind):
    def lists(depth):
        return "[" * depth + "]" * depth

    deepest = lists(limits.MAX_NESTING - 1)
    assert read(kind, TEMPLATES[kind] % deepest)["rate"] == json.loads(deepest)
    for depth in (limits.MAX_NESTING, 100_000):
        with pytest.raises(InputError, match="limit of 32 levels"):
            read(kind, TEMPLATES[kind] % lists(depth))


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("toml", "a." * 100_000 + "a = 1"),
        ("toml", "[" + '"a" . ' * 100_000 + "a]"),
        ("yaml", "a:\n" + "- " * 100_000),
        ("yaml", "a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99))),
    ],
    ids=["dotted key", "header", "block lists", "aliases"],
)
def test_nesting_without_brackets(read, kind, text):
    with pytest.raises(InputError, match="limit of 32 levels"):
        read(kind, text)


@pytest.mark.parametrize("form", ["[%s]", "{<<: [%s]}"])
def test_alias_limit(read, form):
    lines = [f"a{n + 1}: &a{n + 1} " + form % ", ".join([f"*a{n}"] * 9) for n in range(12)]
    with pytest.raises(InputError, match="aliases expand past the limit of 2,000,000"):
        read("yaml", "\n".join(["a0: &a0 {x: 1}", *lines]))


@each_format
def test_digit_limit(read, kind):
    assert read(kind, TEMPLATES[kind] % ("9" * limits.MAX_DIGITS))["rate"] == 10**300 - 1
    for digits in (limits.MAX_DIGITS + 1, 100_000):
        with pytest.raises(InputError, match=r"line 2.*limit of 300 digits"):
            read(kind, TEMPLATES[kind] % ("9" * digits))


def test_digit_limit_in_hexadecimal(read):
    with pytest.raises(InputError, match=r"a: .*limit of 300 digits"):
        read("toml", "a = 0x" + "f" * 10_000)


@each_format
def test_mistyped_files_give_plain_values_or_a_printable_message(read, kind):
    rng = random.Random(0)
    slips = [*"[]{}:=,\"'#&*!|>-.\\\n\t 0e\x1b\u2028", "<<", "&a ", "*a", '"""', "? ", "---\n"]
    refused = 0
    for _ in range(400):
        characters = list(TEMPLATES[kind] % '[[1, 2.5], "x"]')
        for _ in range(rng.randint(1, 3)):
            characters.insert(rng.randrange(len(characters)), rng.choice(slips))
        try:
            config = read(kind, "".join(characters))
        except InputError as error:
            assert str(error).isprintable()
            refused += 1
        else:
            assert json.loads(json.dumps(config, allow_nan=False)) == config
    assert 0 < refused < 400
