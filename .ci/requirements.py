"""Print the requirements of the named extras, or the `required` ones, one to a line."""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

PROJECT = tomllib.loads(Path("pyproject.toml").read_text())["project"]
EXTRAS = {**PROJECT["optional-dependencies"], "required": PROJECT["dependencies"]}


def requirements(names: list[str]) -> Iterator[str]:
    """Yield each requirement, following extras that name other extras."""
    for requirement in (item for name in names for item in EXTRAS[name]):
        if requirement.startswith("thinrank["):
            yield from requirements(requirement.removeprefix("thinrank[").rstrip("]").split(","))
        else:
            yield requirement


print(*requirements(sys.argv[1:]), sep="\n")
