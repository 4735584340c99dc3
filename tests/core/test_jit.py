"""Compiled code is never stale, and no trouble with its cache stops a program."""

import errno
import importlib
import sys

import pytest
from numba.core.caching import IndexDataCacheFile

HEADER = "import numba\nimport numpy as np\nfrom maintenv.core import compiled, jitable\n"
HELPER = "@jitable\ndef factor():\n    return {factor}\n"
SCALED = "@compiled\ndef scaled(value):\n    return value * {}\n"

# Each way to reach another file: that file's code, and the code that reaches it.
ROUTES = {
    "constant": ("FACTOR = {factor}", "from other.deep.part import FACTOR", "FACTOR"),
    "array": ("TABLE = np.array([{factor}])", "from other.deep import part", "part.TABLE[0]"),
    "module": (HELPER, "from other.deep import part", "part.factor()"),
    "package": (HELPER, "import other.deep.part", "other.deep.part.factor()"),
    "njit": (
        HELPER.replace("jitable", "numba.njit"),
        "from other.deep.part import factor",
        "factor()",
    ),
    "closure": (
        "FACTOR = {factor}",
        "from other.deep.part import FACTOR\n"
        "def giving(number):\n    return jitable(lambda: number)\n"
        "factor = giving(FACTOR)",
        "factor()",
    ),
    "default": (
        "FACTOR = {factor}",
        "from other.deep.part import FACTOR\n"
        "@jitable\ndef factor(number=FACTOR):\n    return number",
        "factor()",
    ),
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports `mine` anew, as the next process would, with these two files' code."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "other/deep").mkdir(parents=True)

    def forget():
        for name in ("mine", "other", "other.deep", "other.deep.part"):
            sys.modules.pop(name, None)

    def load(mine, part=""):
        forget()
        (tmp_path / "other/deep/part.py").write_text(HEADER + part)
        if not (tmp_path / "mine.py").exists():  # so that numba sees no change to it
            (tmp_path / "mine.py").write_text(HEADER + mine)
        importlib.invalidate_caches()
        return importlib.import_module("mine")

    yield load
    forget()


def was_cached(function):
    return bool(function.stats.cache_hits) and not function.stats.cache_misses


@pytest.mark.parametrize("route", ROUTES)
def test_an_edit_in_another_file_is_never_served_from_the_cache(load, route):
    part, imports, expression = ROUTES[route]
    mine = f"{imports}\n{SCALED.format(expression)}"
    for factor, is_known in ((2, False), (30, False), (30, True)):
        scaled = load(mine, part.format(factor=factor)).scaled
        assert scaled(5) == 5 * factor
        assert was_cached(scaled) == is_known


def test_a_helper_may_be_imported_after_the_function_that_calls_it(load):
    mine = SCALED.format("factor()") + "from other.deep.part import factor"
    assert [load(mine, HELPER.format(factor=each)).scaled(5) for each in (2, 30)] == [10, 150]


def test_reordering_the_fields_of_an_argument_compiles_again(load):
    mine = "from other.deep.part import Pair\n@compiled\ndef low(pair):\n    return pair.low"
    for fields in ("low high", "high low"):
        module = load(
            mine, f"import collections\nPair = collections.namedtuple('Pair', {fields!r})"
        )
        assert module.low(module.Pair(low=1, high=2)) == 1


def flip_the_middle(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbi", lambda content: b""),
        ("*.nbi", lambda content: content[:40]),
        ("*.nbc", lambda content: content[:1000]),
        ("*.nbc", flip_the_middle),
    ],
)
def test_a_damaged_file_is_compiled_again_and_mended(load, tmp_path, pattern, damage):
    mine = SCALED.format(3)
    load(mine).scaled(5)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    for is_mended in (False, True):
        scaled = load(mine).scaled
        assert scaled(5) == 15
        assert was_cached(scaled) == is_mended


def test_the_code_for_other_argument_types_is_not_mistaken_for_ours(load, tmp_path):
    scaled = load(SCALED.format(3)).scaled
    scaled(5), scaled(0.5)
    for_whole_numbers, for_fractions = sorted(tmp_path.rglob("*.nbc"))
    for_fractions.write_bytes(for_whole_numbers.read_bytes())
    assert load("").scaled(0.5) == 1.5


def test_a_full_disk_only_means_no_cache(load, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", refuse)
    assert load(SCALED.format(3)).scaled(5) == 15
    assert not list(tmp_path.rglob("*.nb?"))
