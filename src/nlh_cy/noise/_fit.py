"""Fit the simplest curve of variance against intensity that explains the noise floor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from statistics import median

import numpy as np

from ._areas import RING_SIZES, ring_mean
from ._curve import Curve, Doubles, Kind
from ._floor import Floor

_ROUNDS, _SETTLED = 6, 1e-3
_CURVE_ERRORS = (0.04, 0.25)  # Relative misfit that is not worth a more complex curve.
_ERROR_PER_DOUBT = (5.0, 2.0)  # More lets doubtful bins lie higher above the curve.
_EVIDENCE = {"constant": 0.0, "line": 10.0, "curve": 25.0}  # χ² that each kind must save
_STIFFNESS = 40.0  # of a free curve. More flattens real humps; less follows texture.


@dataclass(frozen=True)
class _Points:
    means: Doubles
    variances: Doubles
    errors: Doubles  # relative
    doubts: Doubles  # further relative error, upwards only: texture never lowers a variance


_Model = Callable[[_Points, Doubles, Doubles], Doubles]


def fit_curve(floor: Floor, rings: slice, correlated: bool) -> Curve:
    """Return the curve of the noise in some of the rings."""
    variances = ring_mean(floor.energies, rings)
    doubts = floor.doubts if correlated else floor.top_doubts
    by_chance = np.sqrt(2 / (floor.blocks * RING_SIZES[rings].sum()))
    errors = np.hypot(by_chance, _CURVE_ERRORS[correlated])
    points = _Points(floor.means, variances, errors, _ERROR_PER_DOUBT[correlated] * doubts)
    fits: dict[Kind, tuple[Doubles, float]] = {"constant": _fit(_constant, points)}
    if len(floor.means) > 1 and fits["constant"][1] > _EVIDENCE["line"]:
        fits |= {"line": _fit(_line, points), "curve": _fit(_smooth, points)}
    if "line" in fits and fits["line"][0][-1] <= fits["line"][0][0]:
        del fits["line"]  # Followed to its end, a falling line would reach zero.
    kind = min(fits, key=lambda kind: fits[kind][1] + _EVIDENCE[kind])
    variances = fits[kind][0]
    overall = float(np.sqrt(variances @ floor.sizes / floor.sizes.sum()))
    if kind == "constant":
        return Curve.constant(overall, median(floor.means.tolist()))
    kept = [0, -1] if kind == "line" else slice(None)
    sigmas = np.sqrt(variances[kept])
    return Curve(kind, tuple(floor.means[kept].tolist()), tuple(sigmas.tolist()), overall)


def _fit(model: _Model, points: _Points) -> tuple[Doubles, float]:
    """Reweighted least squares in relative error. Returns the fitted variances and their χ²."""
    fitted = points.variances
    weights = 1 / (points.errors**2 + points.doubts**2)
    for _ in range(_ROUNDS):
        last, fitted = fitted, model(points, weights, fitted)
        misfit = np.log(points.variances / fitted)
        weights = 1 / (points.errors**2 + (misfit > 0) * points.doubts**2)
        if abs(fitted / last - 1).max() < _SETTLED:
            break
    return fitted, float((weights * misfit**2).sum())


def _constant(points: _Points, weights: Doubles, last: Doubles) -> Doubles:
    return np.full_like(last, np.exp((weights * np.log(points.variances)).sum() / weights.sum()))


def _line(points: _Points, weights: Doubles, last: Doubles) -> Doubles:
    weights = weights / (last * points.variances)
    weights /= weights.sum()
    offsets = points.means - (weights * points.means).sum()
    slope = (weights * offsets * points.variances).sum() / (weights * offsets**2).sum()
    line = (weights * points.variances).sum() + slope * offsets
    return np.asarray(line + max(0.1 * points.variances.min() - line.min(), 0))


def _smooth(points: _Points, weights: Doubles, last: Doubles) -> Doubles:
    """Penalise steps of the logarithm, so that a doubtful bin follows its neighbours."""
    system = np.diag(weights) + _step_penalty(len(weights))
    return np.asarray(np.exp(np.linalg.solve(system, weights * np.log(points.variances))))


@cache
def _step_penalty(count: int) -> Doubles:
    steps = np.diff(np.eye(count), axis=0)
    return np.asarray(_STIFFNESS * steps.T @ steps)
