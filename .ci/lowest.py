"""Print a pin of each dependency in pyproject.toml to its lower bound, for `make test-lowest`."""

import sys
import tomllib
from pathlib import Path

# Qualtran and the development tools need newer versions of some packages than qprob does.
LEFT_OUT = {"dev", "qualtran"}
# Every other requirement must have a lower bound.
MAY_BE_UNBOUNDED = {"bench", "docs"}

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
groups = {
    "build": settings["build-system"]["requires"],
    "base": settings["project"]["dependencies"],
    **settings["project"]["optional-dependencies"],
}
for group in sorted(groups.keys() - LEFT_OUT):
    for requirement in groups[group]:
        name, _, bounds = requirement.partition(">=")
        if name.startswith("qprob["):
            continue
        if not bounds and group not in MAY_BE_UNBOUNDED:
            sys.exit(f"{requirement} has no lower bound")
        print(f"{name}=={bounds.split(',')[0]}" if bounds else name)
