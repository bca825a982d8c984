"""Where a model comes from: an ONNX file, an ONNX model in memory, or a scikit-learn regressor.

The last few models are remembered by their content, so a loop that names the same model for each
state follows its graph only once, and one that has trained it further gets the new one.
"""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...compiler.frontend.models.graph import Model
from ...compiler.frontend.values.network import ModelReader
from ...core.errors import SpecError
from ...core.limits import MAX_FILE_BYTES, check_limit
from ...core.text import naming, read_bytes
from ...core.validation import short_repr
from ..paths import as_path
from .scikit_learn import is_estimator, to_onnx
from .terms import EXPORT_AGAIN

# How a zip archive and a pickle begin, which are what torch.save and joblib write.
_PICKLES = (b"PK\x03\x04", b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_EXPORT = "Export the model with torch.onnx.export, skl2onnx or onnxmltools."


@dataclass(frozen=True)
class OnnxModel(ModelReader):
    """An ONNX model with all its numbers inside, and the file that messages name."""

    data: bytes
    path: Path | None = None

    def read(self, inputs: int) -> Model:
        with naming(self.path) if self.path else contextlib.nullcontext():
            return _traced(self.data, inputs)


def as_model(given: object) -> object:
    """A reader for a path, an ONNX model or a regressor. Anything else is returned as it is."""
    if isinstance(given, str | os.PathLike):
        return read_onnx(as_path(given))
    if type(given).__name__ == "ONNXProgram":  # What torch.onnx.export returns.
        given = given.model_proto  # type: ignore[attr-defined]
    if type(given).__name__ == "ModelProto":
        given = given.SerializeToString()  # type: ignore[attr-defined]
    if isinstance(given, bytes | bytearray):
        return OnnxModel(_self_contained(bytes(given), None))
    return OnnxModel(to_onnx(given)) if is_estimator(given) else given


def read_onnx(path: Path) -> OnnxModel:
    """The model in a file, with any numbers that it keeps in files beside it."""
    with naming(path):
        return OnnxModel(_self_contained(read_bytes(path), path.parent), path)


@functools.lru_cache(maxsize=4)
def _traced(data: bytes, inputs: int) -> Model:
    model = _parsed(data)
    from .tracing import trace  # It imports onnx.

    return trace(model, inputs)


def _parsed(data: bytes) -> Any:
    if data.startswith(_PICKLES):
        raise SpecError(f"this is a pickle or an archive, which qprob never loads. {_EXPORT}")
    try:
        import onnx
        from google.protobuf.message import DecodeError  # type: ignore[import-untyped]
    except ImportError:
        raise SpecError("reading ONNX needs an extra. Run: pip install 'qprob[onnx]'") from None
    with contextlib.suppress(DecodeError, UnicodeDecodeError):
        if (model := onnx.load_model_from_string(data)).graph.node:
            return model
    raise SpecError(f"this is not an ONNX file, or it is damaged. {_EXPORT}")


def _self_contained(data: bytes, folder: Path | None) -> bytes:
    """The same model with its external data inside. PyTorch writes weights to a second file."""
    model, total = _parsed(data), 0
    for tensor in _tensors(model.graph):
        if tensor.data_location == tensor.EXTERNAL:
            tensor.raw_data = _external_data(tensor, folder)
            tensor.data_location = tensor.DEFAULT
            del tensor.external_data[:]
            total += len(tensor.raw_data)
            _check_length(total)
    return bytes(model.SerializeToString()) if total else data


def _tensors(graph: Any) -> Iterator[Any]:
    yield from graph.initializer
    yield from (a.t for node in graph.node for a in node.attribute if a.HasField("t"))


def _external_data(tensor: Any, folder: Path | None) -> bytes:
    stated = {entry.key: entry.value for entry in tensor.external_data}
    name = stated.get("location", "")
    where = f"the numbers of {short_repr(tensor.name)} are in {short_repr(name)}"
    if folder is None:
        raise SpecError(f"{where}. Give the model's path, or load it with its external data.")
    try:
        path = (folder / name).resolve()
        if not path.is_relative_to(folder.resolve()) or not path.is_file():
            raise SpecError(
                f"{where}, which is not in the model's folder. Keep it beside the network."
            )
        size, offset = path.stat().st_size, int(stated.get("offset", 0))
        length = int(stated.get("length", size - offset))
        if not 0 <= offset <= offset + length <= size:
            raise SpecError(f"{where}, which is too short. {EXPORT_AGAIN}")
        _check_length(length)
        with path.open("rb") as file:
            file.seek(offset)
            return bytes(file.read(length))
    except SpecError:
        raise
    except (OSError, ValueError, TypeError, RuntimeError):
        raise SpecError(f"{where}, which cannot be read. {EXPORT_AGAIN}") from None


def _check_length(length: int) -> None:
    check_limit(
        "the size of the model's external data", length, MAX_FILE_BYTES, "Use a smaller model."
    )
