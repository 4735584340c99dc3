"""The layout and the docstrings that docs/architecture.md promises."""

import inspect
import re
from collections import Counter
from pathlib import Path

import pytest
from manual.public_names import find, function_of, is_property, members_of, public_names

from maintenv._catalogue import PROBLEMS

ROOT = Path(__file__).parents[1]
ENV_FILES = ("params.py", "ids.toml", "model.py", "kernel.py", "observations.py", "problem.py")
AGENT_FILES = ("planner.py", "heuristics.py", "presentation.py", "solver/__init__.py")


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_problem_has_the_common_files(problem):
    files = [ROOT / "maintenv" / "envs" / problem / name for name in ENV_FILES]
    agents = "pomdp_problem" if problem == "pomdp" else problem
    files += [ROOT / "agents" / agents / name for name in AGENT_FILES]
    assert [file for file in files if not file.is_file()] == []


@pytest.mark.parametrize("package", ["maintenv/core", "agents", "evaluation", "training"])
def test_no_folder_has_more_modules_than_a_reader_takes_in(package):
    modules = (file for file in (ROOT / package).rglob("*.py") if file.name != "__init__.py")
    assert max(Counter(file.parent for file in modules).values()) <= 12


def public_functions():
    """Each public function, method and constructor, with the docstring that should describe it."""
    for module, names in public_names().items():
        for name in names:
            found = find(module, name)
            if inspect.isfunction(found):
                yield name, found, found.__doc__
            elif inspect.isclass(found) or inspect.ismodule(found):
                constructor = vars(found).get("__init__")
                if inspect.isfunction(constructor) and not hasattr(found, "__dataclass_fields__"):
                    yield name, constructor, found.__doc__
                for member_name, member in members_of(found).items():
                    if not is_property(member):
                        manual = inspect.getdoc(getattr(found, member_name))
                        yield f"{name}.{member_name}", function_of(member), manual


def test_every_public_function_describes_its_arguments_and_its_result():
    faults = []
    for name, function, manual in public_functions():
        signature, manual = inspect.signature(function), manual or ""
        arguments = signature.parameters.keys() - {"self", "cls"}
        described = set(re.findall(r"^\s*\**(\w+):", manual, re.MULTILINE))
        returns = signature.return_annotation not in (None, "None")
        missing = sorted(arguments - described) + ["Returns"] * (
            returns and "Returns" not in described
        )
        if missing or not manual:
            faults.append(f"{name}: {missing}")
    assert faults == []
