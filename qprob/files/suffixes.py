"""Notice when one format is written under a name that promises another."""

import os
from collections.abc import Collection

from ..core.validation import warn_about_input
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
    """Warn of a name whose ending stands for a format that will not be written.

    The file is still written, since qprob reads its own files under any name.

    Args:
        path: The name that the user gave.
        content: What is written, in words: "Cirq's JSON".
        honoured: The endings that suit it, with the usual one first.
        advice: A further sentence for the message.
    """
    if mismatch := suffix_mismatch(path, content, honoured, advice):
        warn_about_input(f"{path}: {mismatch}")


def suffix_mismatch(
    path: str | os.PathLike[str], content: str, honoured: Collection[str], advice: str
) -> str | None:
    """Return what `check_suffix` has to say of a name, or None if the name suits."""
    suffix = as_path(path).suffix.lower()
    if suffix not in _FORMATS or suffix in honoured:
        return None
    return (
        f"{suffix} stands for {_FORMATS[suffix]}, but this writes {content}. "
        f"End the name in {next(iter(honoured))}. {advice}".rstrip()
    )
