"""The spec that users hold: the compiler's, which can also come from a file."""

from __future__ import annotations

import csv
import json
import tomllib
from pathlib import Path
from typing import Any, Self

from .compiler.ir import spec


class Spec(spec.Spec):
    __doc__ = spec.Spec.__doc__

    @classmethod
    def load(cls, path: Any, **options: Any) -> Self:
        text = Path(path).read_text("utf-8-sig")
        if str(path).endswith(".csv"):
            rows = list(csv.reader(text.splitlines()))[1:]
            return cls.from_probabilities({row[0]: float(row[-1]) for row in rows})
        return cls.from_dict((json if str(path).endswith(".json") else tomllib).loads(text))
