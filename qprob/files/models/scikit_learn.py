"""A fitted scikit-learn regressor or pipeline as ONNX, by skl2onnx.

It is converted in float64, in which scikit-learn itself scales and predicts.
"""

from __future__ import annotations

import functools
import hashlib
import pickle
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.errors import SpecError
from ...core.validation import short_repr


@dataclass(frozen=True)
class _Fitted:
    """An estimator that compares by what it has learnt."""

    digest: bytes
    estimator: Any = field(compare=False)


def is_estimator(given: object) -> bool:
    """Whether it has scikit-learn's interface."""
    return not isinstance(given, type) and hasattr(given, "fit") and hasattr(given, "get_params")


def to_onnx(estimator: Any) -> bytes:
    """The serialised ONNX model of a regressor."""
    try:
        digest = hashlib.sha256(pickle.dumps(estimator)).digest()
    except (pickle.PickleError, AttributeError, TypeError):
        return _convert(estimator)
    return _remembered(_Fitted(digest, estimator))


@functools.lru_cache(maxsize=4)
def _remembered(fitted: _Fitted) -> bytes:
    return _convert(fitted.estimator)


def _convert(estimator: Any) -> bytes:
    try:
        import skl2onnx
        from skl2onnx.common.data_types import DoubleTensorType
        from sklearn.base import is_regressor
        from sklearn.ensemble import HistGradientBoostingRegressor
        from sklearn.exceptions import NotFittedError
        from sklearn.utils.validation import check_is_fitted
    except ImportError:
        raise SpecError(
            "reading scikit-learn needs an extra. Run: pip install 'qprob[sklearn]'"
        ) from None
    name = type(estimator).__name__
    try:
        if not is_regressor(estimator):
            raise SpecError(f"the {name} is no regressor. Give a model that predicts a number.")
        check_is_fitted(estimator)
        # A ColumnTransformer that picks columns by name needs an input of each name.
        columns = getattr(estimator, "feature_names_in_", ())
        shapes = {"x": estimator.n_features_in_}
        if len(columns) and _picks_columns(estimator):
            shapes = dict.fromkeys(columns, 1)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = skl2onnx.convert_sklearn(
                estimator,
                initial_types=[(key, DoubleTensorType([None, n])) for key, n in shapes.items()],
                custom_conversion_functions={HistGradientBoostingRegressor: _convert_in_doubles},
            )
    except SpecError:
        raise
    except NotFittedError:
        raise SpecError(f"the {name} is not fitted. Call its fit method first.") from None
    except Exception as problem:  # skl2onnx raises errors of every kind.
        raise SpecError(
            f"skl2onnx cannot convert the {name}: {short_repr(str(problem))}. Export it to ONNX "
            "with its own library's converter, such as onnxmltools for XGBoost and LightGBM."
        ) from None
    return bytes(model.SerializeToString())


def _picks_columns(estimator: Any) -> bool:
    """Whether the first thing that sees the inputs is a ColumnTransformer."""
    if hasattr(estimator, "steps"):
        return _picks_columns(estimator.steps[0][1])
    if hasattr(estimator, "best_estimator_"):
        return _picks_columns(estimator.best_estimator_)
    return hasattr(estimator, "transformers_")


def _convert_in_doubles(scope: Any, operator: Any, container: Any) -> None:
    """Convert histogram boosting, which alone of scikit-learn's trees compares in float64."""
    from skl2onnx.operator_converters.random_forest import (
        convert_sklearn_random_forest_regressor_converter as convert,
    )

    convert(scope, operator, _DoubleThresholds(container))


@dataclass
class _DoubleThresholds:
    """Stands in for skl2onnx's container of nodes, which would round thresholds to float32."""

    container: Any

    def __getattr__(self, name: str) -> Any:
        return getattr(self.container, name)

    def add_node(self, *arguments: Any, **attributes: Any) -> None:
        from onnx.numpy_helper import from_array

        if (thresholds := attributes.pop("nodes_values", None)) is not None:
            attributes["nodes_values_as_tensor"] = from_array(np.asarray(thresholds, float))
        self.container.add_node(*arguments, **attributes)
