"""The ONNX operators that qprob computes, after onnx.ai/onnx/operators.

Each is a function of a `ModelBuilder`, the node's inputs in order and its attributes by name. Where
a later opset turned an attribute into an input, one parameter serves for both.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple
from onnx.helper import np_dtype_to_tensor_dtype, tensor_dtype_to_np_dtype

from .terms import INTEGER, ModelBuilder, Tensor, UnsupportedError, bits_of, varies

# Beside a bound as large as this, `bound + relu(x - bound)` would lose the digits of x.
_FAR_BOUND = 2.0**10


def plain_type(kind: np.dtype[Any]) -> np.dtype[Any]:
    """The type itself, or float32 for one that NumPy lacks, such as bfloat16."""
    if kind.kind in "cOSU":
        raise UnsupportedError("holds text or complex numbers")
    return kind if kind.isbuiltin == 1 else np.dtype(np.float32)


def _fixed(tensor: Any) -> Tensor:
    """An input or an attribute that must be known without the model's inputs."""
    if varies(array := np.asarray(tensor)):
        raise UnsupportedError(
            "has an operand that depends on the inputs, where it needs a constant"
        )
    return array


def _integers(tensor: Any) -> list[int]:
    return [int(number) for number in _fixed(tensor).flat]


# Linear operators


def _gemm(
    build: ModelBuilder,
    a: Tensor,
    b: Tensor,
    c: Tensor | None = None,
    *,
    alpha: float = 1.0,
    beta: float = 1.0,
    transA: int = 0,
    transB: int = 0,
) -> Tensor:
    product = build.matrix_product(a.T if transA else a, b.T if transB else b)
    product = product if alpha == 1 else build.multiply(product, np.array(alpha))
    return product if c is None else build.add(product, build.multiply(c, np.array(beta)))


def _sum(build: ModelBuilder, *tensors: Tensor) -> Tensor:
    return functools.reduce(build.add, tensors)


def _mean(build: ModelBuilder, *tensors: Tensor) -> Tensor:
    return build.divide(_sum(build, *tensors), np.array(float(len(tensors))))


def _batch_normalization(
    build: ModelBuilder,
    x: Tensor,
    scale: Tensor,
    bias: Tensor,
    mean: Tensor,
    variance: Tensor,
    *,
    epsilon: float = 1e-5,
    momentum: float = 0.9,
    training_mode: int = 0,
    spatial: int = 1,
) -> Tensor:
    if training_mode:
        raise UnsupportedError("is in training mode")
    # The parameters run along the channels, which are the second axis.
    scale, bias, mean, variance = (
        _fixed(p).astype(float).reshape(p.shape + (1,) * (x.ndim - 1 - p.ndim))
        for p in (scale, bias, mean, variance)
    )
    factor = build.divide(scale, np.sqrt(variance + epsilon))
    return build.add(build.multiply(build.subtract(x, mean), factor), bias)


def _dropout(
    build: ModelBuilder,
    x: Tensor,
    ratio: object = None,
    training_mode: object = None,
    *,
    seed: int = 0,
) -> Tensor:
    if training_mode is not None and _fixed(training_mode).any():
        raise UnsupportedError("is in training mode")
    return x


def _cast(
    build: ModelBuilder, x: Tensor, *, to: int, saturate: int = 1, round_mode: str = "up"
) -> Tensor:
    stated = tensor_dtype_to_np_dtype(to)
    kind = plain_type(stated)
    if not varies(x):
        return x.astype(stated).astype(kind)
    bits = bits_of(kind)
    if stated.itemsize < 2 or (bits == INTEGER and any(term.bits for term in x.flat)):
        raise UnsupportedError(f"rounds a tensor that depends on the inputs to {stated}")
    return build.each(lambda term: term.cast(bits), x)


def _cast_like(build: ModelBuilder, x: Tensor, like: Tensor, **options: Any) -> Tensor:
    kind = like.dtype
    if varies(like):
        bits = like.flat[0].bits
        kind = np.dtype(f"float{bits}" if bits else "int64")
    return _cast(build, x, to=np_dtype_to_tensor_dtype(kind), **options)


def _scaler(build: ModelBuilder, x: Tensor, *, offset: Any = 0.0, scale: Any = 1.0) -> Tensor:
    scaled = build.multiply(build.subtract(x, np.asarray(offset)), np.asarray(scale))
    return build.each(lambda term: term.cast(32), build.as_terms(scaled))


def _linear_regressor(
    build: ModelBuilder,
    x: Tensor,
    *,
    coefficients: Any,
    intercepts: Any = 0.0,
    targets: int = 1,
    post_transform: str = "NONE",
) -> Tensor:
    if post_transform != "NONE":
        raise UnsupportedError(f"has the post_transform {post_transform!r}")
    weights = np.reshape(coefficients, (targets, -1)).T
    return build.add(build.matrix_product(np.atleast_2d(x), weights), np.asarray(intercepts))


def _imputer(
    build: ModelBuilder, x: Tensor, *, imputed_value_floats: Any, replaced_value_float: float = 0.0
) -> Tensor:
    # An input is never NaN, so there is then nothing to replace.
    if not math.isnan(replaced_value_float):
        raise UnsupportedError("replaces another value than NaN")
    return x


# Activations


def _relu(build: ModelBuilder, x: Tensor) -> Tensor:
    return build.activate(x, "relu") if varies(x) else np.asarray(np.maximum(x, 0))


def _parametric_relu(build: ModelBuilder, x: Tensor, slope: Tensor) -> Tensor:
    slope = _fixed(slope).astype(float)
    return build.add(
        build.multiply(x, slope), build.multiply(_relu(build, x), np.asarray(1 - slope))
    )


def _leaky_relu(build: ModelBuilder, x: Tensor, *, alpha: float = 0.01) -> Tensor:
    return _parametric_relu(build, x, np.array(alpha))


def _tanh(build: ModelBuilder, x: Tensor) -> Tensor:
    return build.activate(x, "tanh") if varies(x) else np.asarray(np.tanh(x))


def _sigmoid(build: ModelBuilder, x: Tensor) -> Tensor:
    half = np.array(0.5)
    return build.add(build.multiply(_tanh(build, build.multiply(x, half)), half), half)


def _greater(build: ModelBuilder, left: Tensor, right: Tensor) -> Tensor:
    """`right + relu(left - right)`, with a constant on the right, where it costs no second sum."""
    if not varies(left) and not varies(right):
        build.reserve(np.broadcast_shapes(left.shape, right.shape))
        return np.asarray(np.maximum(left, right))
    left, right = sorted((left, right), key=varies, reverse=True)
    if not varies(right) and right.min() < -_FAR_BOUND:
        # Exporters write a missing bound as an infinite or a huge one.
        left, right = np.asarray(np.maximum(right.astype(float), np.finfo(np.float32).min)), left
    return build.add(right, _relu(build, build.subtract(left, right)))


def _maximum(build: ModelBuilder, *tensors: Tensor) -> Tensor:
    # By halves, so that the depth of the model grows with the logarithm of their number.
    if len(tensors) <= 2:
        return functools.reduce(functools.partial(_greater, build), tensors)
    half = len(tensors) // 2
    return _greater(build, _maximum(build, *tensors[:half]), _maximum(build, *tensors[half:]))


def _minimum(build: ModelBuilder, *tensors: Tensor) -> Tensor:
    return build.negate(_maximum(build, *map(build.negate, tensors)))


def _clip(build: ModelBuilder, x: Tensor, min: Any = None, max: Any = None) -> Tensor:
    x = x if min is None else _maximum(build, x, np.asarray(min))
    return x if max is None else _minimum(build, x, np.asarray(max))


def _reduction(combine: Callable[..., Tensor]) -> Callable[..., Tensor]:
    """The operator that combines the slices along some axes."""

    def reduce(
        build: ModelBuilder,
        x: Tensor,
        axes: Any = None,
        *,
        keepdims: int = 1,
        noop_with_empty_axes: int = 0,
    ) -> Tensor:
        chosen = normalize_axis_tuple([] if axes is None else _integers(axes), x.ndim)
        if not chosen and noop_with_empty_axes:
            return x
        chosen = chosen or tuple(range(x.ndim))
        kept = [1 if axis in chosen else length for axis, length in enumerate(x.shape)]
        slices = np.moveaxis(x, chosen, range(len(chosen))).reshape(-1, *kept)
        build.reserve([len(slices), 64])  # A call for each slice takes as long as 64 numbers.
        combined = combine(build, *(slices[i, ...] for i in range(len(slices))))
        return combined if keepdims else np.asarray(combined.squeeze(chosen))

    return reduce


# Shapes


def _reshape(build: ModelBuilder, x: Tensor, shape: Any, *, allowzero: int = 0) -> Tensor:
    lengths = [n if n or allowzero else x.shape[i] for i, n in enumerate(_integers(shape))]
    if min(lengths, default=0) < -1:
        raise ValueError(f"the shape {lengths} has a negative length")
    # The exporter may have written the size of its example batch, of which one row is followed.
    if lengths[:1] == [build.batch] and x.shape[:1] == (1,) and build.batch > 1:
        lengths[0] = 1
    return x.reshape(lengths)


def _flatten(build: ModelBuilder, x: Tensor, *, axis: int = 1) -> Tensor:
    if not -x.ndim <= axis <= x.ndim:
        raise ValueError(f"the axis {axis} is not one of {x.ndim}")
    return x.reshape(math.prod(x.shape[:axis]), -1)


def _squeeze(build: ModelBuilder, x: Tensor, axes: Any = None) -> Tensor:
    return x.squeeze(None if axes is None else tuple(_integers(axes)))


def _concat(build: ModelBuilder, *tensors: Tensor, axis: int) -> Tensor:
    build.reserve([sum(tensor.size for tensor in tensors)], *tensors)
    parts = map(build.as_terms, tensors) if any(map(varies, tensors)) else tensors
    return np.concatenate(list(parts), axis)


def _gather(build: ModelBuilder, x: Tensor, indices: Tensor, *, axis: int = 0) -> Tensor:
    build.reserve([indices.size, x.size // max(x.shape[axis], 1)], x)
    return np.asarray(np.take(x, _fixed(indices), axis), x.dtype)


def _pick_features(build: ModelBuilder, x: Tensor, indices: Tensor) -> Tensor:
    return _gather(build, np.atleast_2d(x), indices.ravel(), axis=-1)


def _slice(
    build: ModelBuilder, x: Tensor, starts: Any, ends: Any, axes: Any = None, steps: Any = None
) -> Tensor:
    firsts, index = _integers(starts), [slice(None)] * x.ndim
    strides = [1] * len(firsts) if steps is None else _integers(steps)
    along = range(len(firsts)) if axes is None else _integers(axes)
    for axis, first, end, stride in zip(along, firsts, _integers(ends), strides, strict=True):
        # A start before the beginning is the first entry, also when the stride is negative.
        index[axis] = slice(max(first, -x.shape[axis]), end, stride)
    return x[tuple(index)]


def _split(
    build: ModelBuilder, x: Tensor, split: Any = None, *, axis: int = 0, num_outputs: int
) -> tuple[Tensor, ...]:
    length = x.shape[normalize_axis_index(axis, x.ndim)]
    sizes = [-(-length // num_outputs)] * num_outputs if split is None else _integers(split)
    if len(sizes) != num_outputs or (split is not None and sum(sizes) != length):
        raise ValueError(f"the parts {sizes} do not fit an axis of {length}")
    return tuple(np.split(x, np.cumsum(sizes)[:-1], axis))


def _expand(build: ModelBuilder, x: Tensor, shape: Tensor) -> Tensor:
    build.reserve(lengths := np.broadcast_shapes(x.shape, _integers(shape)), x)
    return np.broadcast_to(x, lengths)


def _shape(build: ModelBuilder, x: Tensor, *, start: int = 0, end: int | None = None) -> Tensor:
    return np.array(x.shape[start:end], np.int64)


# Constants


def _constant(
    build: ModelBuilder,
    *,
    value: Any = None,
    value_float: Any = None,
    value_floats: Any = None,
    value_int: Any = None,
    value_ints: Any = None,
) -> Tensor:
    stated = [
        (value, None),
        (value_float, np.float32),
        (value_floats, np.float32),
        (value_int, np.int64),
        (value_ints, np.int64),
    ]
    (tensor,) = (np.asarray(numbers, kind) for numbers, kind in stated if numbers is not None)
    return tensor


def _constant_of_shape(build: ModelBuilder, shape: Tensor, *, value: Any = None) -> Tensor:
    return _expand(build, np.reshape(np.float32(0) if value is None else value, ()), shape)


def _of_constants(function: np.ufunc) -> Callable[..., Tensor]:
    """An operator that is only folded. Keras leaves such nodes in its normalisation."""

    def apply(build: ModelBuilder, *tensors: Tensor) -> Tensor:
        if any(map(varies, tensors)):
            raise UnsupportedError("reads a tensor that depends on the inputs")
        if len(tensors) != function.nin:
            raise ValueError(f"it has {len(tensors)} inputs")
        build.reserve(np.broadcast_shapes(*(tensor.shape for tensor in tensors)))
        return np.asarray(function(*tensors))

    return apply


OPERATORS: dict[str, Callable[..., Tensor | tuple[Tensor, ...]]] = {
    "Gemm": _gemm,
    "MatMul": ModelBuilder.matrix_product,
    "Add": ModelBuilder.add,
    "Sub": ModelBuilder.subtract,
    "Mul": ModelBuilder.multiply,
    "Div": ModelBuilder.divide,
    "Neg": ModelBuilder.negate,
    "Sum": _sum,
    "Mean": _mean,
    "ReduceSum": _reduction(_sum),
    "ReduceMean": _reduction(_mean),
    "BatchNormalization": _batch_normalization,
    "Dropout": _dropout,
    "Identity": lambda build, x: x,
    "Cast": _cast,
    "CastLike": _cast_like,
    "Relu": _relu,
    "LeakyRelu": _leaky_relu,
    "PRelu": _parametric_relu,
    "Abs": lambda build, x: _parametric_relu(build, x, np.array(-1.0)),
    "Tanh": _tanh,
    "Sigmoid": _sigmoid,
    "Clip": _clip,
    "Max": _maximum,
    "Min": _minimum,
    "ReduceMax": _reduction(_maximum),
    "ReduceMin": _reduction(_minimum),
    "Reshape": _reshape,
    "Flatten": _flatten,
    "Squeeze": _squeeze,
    "Unsqueeze": lambda build, x, axes: np.expand_dims(x, _integers(axes)),
    "Transpose": lambda build, x, *, perm=None: x.transpose(
        perm if perm is None else _integers(perm)
    ),
    "Concat": _concat,
    "Gather": _gather,
    "Slice": _slice,
    "Split": _split,
    "Expand": _expand,
    "Shape": _shape,
    "Constant": _constant,
    "ConstantOfShape": _constant_of_shape,
    "Sqrt": _of_constants(np.sqrt),
    "Reciprocal": _of_constants(np.reciprocal),
    "Pow": _of_constants(np.power),
}
ML_OPERATORS: dict[str, Callable[..., Tensor]] = {
    "Scaler": _scaler,
    "LinearRegressor": _linear_regressor,
    "Imputer": _imputer,
    "ArrayFeatureExtractor": _pick_features,
}
