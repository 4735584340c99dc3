"""Print pip constraints that hold each dependency at the oldest version that we allow."""

import re
import tomllib
from pathlib import Path


def main():
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8")
    for requirement in tomllib.loads(text)["project"]["dependencies"]:
        name, floor = re.match(r"([\w.-]+)>=([\d.]+)", requirement).groups()
        if name != "torch":  # too large to fetch twice, so the Makefile chooses its version
            print(f"{name}=={floor}")


if __name__ == "__main__":
    main()
