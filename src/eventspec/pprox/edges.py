"""When a time that has been rounded still counts as on the edge of a bin, a window or a trial."""

import math

_NANOSECOND = 1e-9
_MICROSECOND = 1e-6


def slack(width: float, *operands: float) -> float:
    """Return how far before a bin's edge a time still counts as on it.

    `operands` are the times whose sum or difference gave the edge.
    """
    rounding = min(2 * math.ulp(max(map(abs, operands))), _MICROSECOND)
    return min(max(_NANOSECOND, rounding), width / 100)
