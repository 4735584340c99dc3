"""Follow each tutorial as a reader would, and compare what it shows with what is printed."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from maintenv.cli import main

ROOT = Path(__file__).parents[1]
TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))


def run_command(line, capsys):
    command, _, file = line.partition(" > ")
    program, *arguments = shlex.split(command)
    assert program == "maintenv"
    with pytest.raises(SystemExit) as end:
        main(arguments)
    assert end.value.code == 0, capsys.readouterr().err
    if file:
        Path(file).write_text(capsys.readouterr().out, "utf-8")


def assert_shows(shown, printed):
    """Each run of lines in `shown` was printed, in order. "..." stands for lines left out."""
    rest = "\n" + "".join(" ".join(line.split()) + "\n" for line in printed.splitlines())
    for part in shown.split("...\n"):
        lines = "\n" + "".join(" ".join(line.split()) + "\n" for line in part.splitlines())
        assert lines in rest, printed
        rest = "\n" + rest.partition(lines)[2]


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_tutorial_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    monkeypatch.setattr(sys, "path", list(sys.path))  # the command line adds the working folder
    namespace = {"__name__": "__main__"}
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    assert "text" in dict(blocks)
    for language, block in blocks:
        printed = capsys.readouterr().out
        if file := re.match(r"# (\w+\.\w+)\n", block):
            Path(file[1]).write_text(block, "utf-8")
        elif language == "python":
            exec(compile(block, str(page), "exec"), namespace)
        elif language == "sh":
            for line in block.splitlines():
                run_command(line, capsys)
        else:
            assert_shows(block, printed)
