"""Finds the loosest tolerance at which a tool meets a target error."""

import math
from collections.abc import Callable

LOOSEST = 1e-2
_LONGEST_LEAP = 6


def loosest_tolerance(error_at: Callable[[float], float], target: float, tightest: float) -> float:
    """A half-decade rung that meets the target while the next looser does not; `tightest` if none was found."""
    top, bottom = _rung(LOOSEST), _rung(tightest)

    def error(rung: int) -> float:
        return error_at(10 ** (-rung / 2))

    # Error is roughly proportional to tolerance, so one leap saves the slow tools most of the walk.
    rung = _rung(target)
    excess = 2 * math.log10(max(error(rung), 1e-17) / target)
    rung += round(max(-_LONGEST_LEAP, min(excess, _LONGEST_LEAP)))
    rung = max(top, min(rung, bottom))
    while rung < bottom and error(rung) > target:
        rung += 1
    while rung > top and error(rung - 1) <= target:
        rung -= 1
    return 10 ** (-rung / 2)


def _rung(tolerance: float) -> int:
    return round(-2 * math.log10(tolerance))
