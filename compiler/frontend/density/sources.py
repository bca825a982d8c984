"""Call a SciPy distribution or a user's function in one way, and check what it returns."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....core.errors import QProbError, SpecError, unknown
from ....core.validation import Floats, short_repr
from ..values.scipy_bins import interval_masses, is_discrete
from ..values.scipy_parameters import check_frozen_parameters, check_parameters

_JOINT_FAMILIES = ("multivariate_normal", "multivariate_t", "gaussian_kde")

_HINTS = 4096
"""The points drawn from a distribution, so that a mode with a thousandth of it is seen."""

_VECTORISED = "Give a vectorised function with one argument for each variable, or a SciPy one."


@dataclass(frozen=True)
class DensitySource:
    """A density as the user gave it, up to a factor.

    Attributes:
        low: The least value of each variable.
        high: The greatest.
        function: The density at each row of points.
        masses: For one variable, the probability of intervals, if a cdf gives it.
        hints: Points where the probability lies, if the distribution can tell.
    """

    low: Floats
    high: Floats
    function: Callable[[Floats], Any]
    masses: Callable[[Floats, Floats], Floats] | None = None
    hints: Floats | None = None

    def roots(self, places: Floats) -> Floats:
        """The square root of the density at rows of places, which scale each range to 0..1."""
        # The ends are left out, since a density may have a pole there.
        inside = np.nextafter(self.low, self.high), np.nextafter(self.high, self.low)
        points = (self.low + (self.high - self.low) * places).clip(*inside)
        with _as_spec_errors():
            values = _numbers(self.function(points.copy()), len(points))
        if self.masses is not None:  # the cdf accounts for a pole
            values = np.where(np.isposinf(values), 0, values)
        usable = np.isfinite(values)
        usable &= values >= -1e-12 * values[usable].max(initial=0)  # less is not rounding
        if not usable.all():
            i = int(usable.argmin())
            where = ", ".join(f"{x:.6g}" for x in points[i])
            shown = "NaN" if np.isnan(values[i]) else f"{values[i]:.3g}"
            raise SpecError(
                f"the density is {shown} at ({where}). It must be finite and not negative: "
                "correct it or its parameters, or choose a range that leaves that place out."
            )
        return np.asarray(np.sqrt(values.clip(0)))


def named_distribution(family: object, parameters: object) -> Any:
    """The distribution of `scipy.stats` with that name, frozen with a table of parameters."""
    import scipy.stats

    kinds = scipy.stats.rv_continuous, scipy.stats.rv_discrete
    known = [name for name, item in vars(scipy.stats).items() if isinstance(item, kinds)]
    known += _JOINT_FAMILIES
    name = family.strip().lower() if isinstance(family, str) else short_repr(family)
    name = {"normal": "norm", "lognormal": "lognorm", "exponential": "expon"}.get(name, name)
    if name not in known:
        import difflib

        near = difflib.get_close_matches(name, known, 3) or ["norm", "lognorm", *_JOINT_FAMILIES]
        raise SpecError(f"{unknown('family', name[:60], near)} Any in scipy.stats will do.")
    if not isinstance(parameters, Mapping):
        raise SpecError(
            f"parameters is {short_repr(parameters)}. Give a table, such as {{ scale = 2 }}."
        )
    check_parameters(name, parameters)
    make = getattr(scipy.stats, name)
    try:
        with np.errstate(all="ignore"):
            frozen = make(**parameters)
            if name not in _JOINT_FAMILIES and np.isnan(np.array(frozen.support(), float)).any():
                raise ValueError("they are outside its domain")
    except Exception as problem:  # SciPy raises errors of every kind.
        if name in _JOINT_FAMILIES:
            takes = [p for p in inspect.signature(make).parameters if p != "seed"]
        else:
            takes = [*filter(None, [make.shapes]), "loc", *["scale"] * isinstance(make, kinds[0])]
        cause = str(problem).replace("_parse_args() ", "").rstrip(".")
        raise SpecError(
            f"the parameters do not suit {name}: {cause}. It takes {', '.join(takes)}."
        ) from None
    return frozen


def density_source(density: Any, low: Floats, high: Floats) -> DensitySource:
    """The source for a distribution of either of SciPy's interfaces, or for a function."""
    check_frozen_parameters(density)
    count = len(low)
    is_kde = hasattr(density, "dataset") and hasattr(density, "covariance")
    if not (is_kde or hasattr(density, "pdf") or hasattr(density, "pmf")):
        if not callable(density):
            raise SpecError(
                f"density is {short_repr(density)}. Give a SciPy distribution, such as "
                "scipy.stats.norm(0, 1), or a vectorised function."
            )
        return DensitySource(low, high, _by_rows(density, low, high))
    own = density.d if is_kde else getattr(density, "dim", 1 if hasattr(density, "cdf") else count)
    if own != count:
        raise SpecError(
            f"the distribution has {own} variable{'s' * (own != 1)}, and range has {count}. "
            "Give one (least, greatest) for each variable."
        )
    if is_kde:
        masses = interval_masses(_KernelSum(density), high[0]) if count == 1 else None
        return DensitySource(low, high, lambda x: density(x.T), masses, density.dataset.T)
    if count == 1 and hasattr(density, "cdf") and not hasattr(density, "dim"):
        # All the probability of a discrete distribution is found through its cdf.
        pdf = np.zeros_like if is_discrete(density) else density.pdf
        return DensitySource(low, high, lambda x: pdf(x[:, 0]), interval_masses(density, high[0]))
    if not hasattr(density, "pdf"):
        raise SpecError(f"{short_repr(density)} has no pdf. List it with Spec.from_probabilities.")
    hints = None
    with contextlib.suppress(AttributeError, TypeError, ValueError):
        hints = np.reshape(density.rvs(size=_HINTS, random_state=0), (_HINTS, count))
    return DensitySource(low, high, _by_rows(density.pdf, low, high), None, hints)


class _KernelSum:
    """The two tails of a `gaussian_kde` of one variable."""

    def __init__(self, kde: Any) -> None:
        self._kde = kde

    def cdf(self, points: Floats, sign: int = 1) -> Floats:
        from scipy.special import ndtr

        kde, scale = self._kde, sign * np.sqrt(self._kde.covariance[0, 0])
        return np.array([ndtr((x - kde.dataset[0]) / scale) @ kde.weights for x in points])

    def sf(self, points: Floats) -> Floats:
        return self.cdf(points, -1)


def _by_rows(function: Callable[..., Any], low: Floats, high: Floats) -> Callable[[Floats], Any]:
    """The function on rows of points, whether it takes f(x, y), rows, or an array of x and y."""
    ways: list[Callable[[Floats], Any]] = [
        lambda points: function(*points.T),
        function,
        lambda points: function(points.T),
    ]
    with contextlib.suppress(TypeError, ValueError):
        named = inspect.signature(function).parameters.values()
        needed = [p for p in named if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
        if len(needed) == 1 < len(low):
            del ways[0]  # A second variable would land in an optional argument.
    # More points than variables, so that a result's length tells rows from columns.
    points = low + (high - low) * np.random.default_rng(0).random((len(low) + 6, len(low)))
    refusals = []
    for way in ways:
        try:
            with _as_spec_errors():
                _numbers(way(points.copy()), len(points))
        except SpecError as refusal:
            refusals.append(refusal)
        else:
            return way
    raise refusals[0]


def _numbers(result: Any, count: int) -> Floats:
    values = np.asarray(result)
    if values.dtype.kind not in "biufO" or result is None:
        raise SpecError(f"the density returns {short_repr(result)}. It must return real numbers.")
    if values.shape not in ((count,), (count, 1)) and not values.size == count == 1:
        raise SpecError(
            f"the density returns shape {values.shape} for {count:,} points, where one number "
            f"for each is needed. {_VECTORISED}"
        )
    return values.astype(float).ravel()


@contextlib.contextmanager
def _as_spec_errors() -> Iterator[None]:
    """Report whatever the user's density raises as a mistake in it."""
    try:
        with np.errstate(all="ignore"):
            yield
    except QProbError:
        raise
    except Exception as problem:
        cause = f"{type(problem).__name__}: {str(problem).rstrip('.')}"
        raise SpecError(f"the density failed on an array: {cause}. {_VECTORISED}") from problem
