"""Refuse to write one format under a name that promises another."""

import os
from collections.abc import Collection

from ..core.errors import SpecError
from .paths import as_path

# Any other ending, such as ".bak" or none at all, promises nothing and is the user's to choose.
_FORMATS = {
    **dict.fromkeys([".qasm", ".qasm2", ".qasm3"], "OpenQASM"),
    **dict.fromkeys([".csv", ".tsv", ".xlsx", ".xls", ".parquet"], "a table"),
    **dict.fromkeys([".png", ".svg", ".pdf", ".jpg", ".jpeg"], "a picture"),
    **dict.fromkeys([".html", ".htm"], "a web page"),
    **dict.fromkeys([".npy", ".npz"], "NumPy arrays"),
    **dict.fromkeys([".pkl", ".pickle"], "a pickle"),
    **dict.fromkeys([".gz", ".zip", ".bz2", ".xz"], "a compressed file"),
    **dict.fromkeys([".yaml", ".yml"], "YAML"),
    ".json": "JSON",
    ".toml": "TOML",
    ".qprob": "a saved program",
    ".qpy": "a Qiskit circuit",
    ".quil": "Quil",
    ".stim": "a Stim circuit",
    ".onnx": "an ONNX model",
}


def check_suffix(
    path: str | os.PathLike[str], content: str, honoured: Collection[str], advice: str = ""
) -> None:
    """Refuse a name whose ending stands for a format that will not be written.

    Args:
        path: The name that the user gave.
        content: What is written, in words: "Cirq's JSON".
        honoured: The endings that suit it, with the usual one first.
        advice: A further sentence for the refusal.
    """
    suffix = as_path(path).suffix.lower()
    if suffix in _FORMATS and suffix not in honoured:
        raise SpecError(
            f"cannot write {path}: {suffix} stands for {_FORMATS[suffix]}, but this writes "
            f"{content}. End the name in {next(iter(honoured))}. {advice}".rstrip()
        )
