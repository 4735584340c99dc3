"""The layers of docs/architecture.md, held against every form of import."""

import ast
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import pytest

from maintenv._catalogue import PROBLEMS

ROOT = Path(__file__).parents[1]
LAYERS = ("core", "config", "models", "envs", "records", "agents", "evaluation", "training", "cli")
IMPORTERS = ("import_module", "__import__", "resolve_name")


def source_files():
    """Each module's file, by its dotted name."""
    files = {}
    for folder in ("maintenv", "agents", "evaluation", "training"):
        for file in (ROOT / folder).rglob("*.py"):
            parts = file.relative_to(ROOT).with_suffix("").parts
            name = ".".join(parts if folder == "maintenv" else ("maintenv", *parts))
            files[name.removesuffix(".__init__")] = file
    return files


FILES = source_files()


def imported_by(text, package):
    """Our modules that `text` imports anywhere: in a function, for types alone, or by a string."""
    names = []
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{base}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(IMPORTERS):
            written = [each.value for each in node.args[:1] if isinstance(each, ast.Constant)]
            names += [resolve_name(name.partition(":")[0], package) for name in written]
    return {module for name in names if (module := module_of(name))}


def module_of(name):
    while name and name not in FILES:
        name = name.rpartition(".")[0]
    return name


@cache
def imports_of(module):
    file = FILES[module]
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    return imported_by(file.read_text("utf-8"), package) - {module}


def all_imports():
    return [(module, other) for module in FILES for other in sorted(imports_of(module))]


def is_in(module, *packages):
    return any(f"{module}.".startswith(f"maintenv.{package}.") for package in packages)


def height(module):
    return next((at for at, layer in enumerate(LAYERS) if is_in(module, layer)), None)


@pytest.mark.parametrize(
    "line",
    [
        "import maintenv.agents",
        "import os, maintenv.agents as agents",
        "from maintenv import agents",
        "from maintenv.agents import solve",
        "from .. import agents",
        "from ..agents import *",
        "def later():\n    from ..agents import solve",
        "if TYPE_CHECKING:\n    from maintenv.agents import Planner",
        "importlib.import_module('..agents', __package__)",
        "__import__('maintenv.agents')",
        "pkgutil.resolve_name('maintenv.agents:solve')",
    ],
)
def test_each_form_of_import_is_seen(line):
    assert imported_by(line, "maintenv.core") == {"maintenv.agents"}


def test_every_package_is_a_layer():
    packages = {name.split(".")[1] for name in FILES if name.count(".") > 1}
    assert packages == set(LAYERS)


def test_no_import_runs_upward():
    upward = [
        (module, other)
        for module, other in all_imports()
        if None not in (height(module), height(other)) and height(other) > height(module)
    ]
    assert upward == []


def test_no_two_files_import_each_other():
    assert [pair for pair in all_imports() if pair[0] in imports_of(pair[1])] == []


def test_shared_code_imports_no_problem():
    planners = [f"agents.{'pomdp_problem' if name == 'pomdp' else name}" for name in PROBLEMS]
    about_problems = ("envs", "records", "evaluation.papers", "evaluation.decisions", *planners)
    of_plans = ("maintenv.agents", "maintenv.cli.planning")  # `plan` is the portfolio's own
    known = [
        (module, other)
        for module, other in all_imports()
        if is_in(other, "envs", *planners)
        and not is_in(module, *about_problems)
        and not (
            module in of_plans and is_in(other, "agents.portfolio", "envs.portfolio", "envs.asset")
        )
    ]
    assert known == []


def test_a_solver_knows_models_and_no_agent():
    known = [
        (module, other)
        for module, other in all_imports()
        if is_in(module, "agents.solvers") and not is_in(other, "core", "models", "agents.solvers")
    ]
    assert known == []
