"""Import Gymnasium, or say how to install it."""

import importlib
from types import ModuleType

from ...core.errors import QProbError


def import_gymnasium() -> ModuleType:
    """Gymnasium, which is an extra."""
    try:
        return importlib.import_module("gymnasium")
    except ImportError:
        raise QProbError(
            'environments need Gymnasium. Install it with `pip install ".[rl]"` in a clone of '
            "qprob, or with `pip install gymnasium`."
        ) from None
