"""Writes the numbers of a run's tables, with as many digits as a reader needs."""

import math
from collections.abc import Sequence
from itertools import pairwise

MOST_EXTRA_DIGITS = 5
ROUNDING = 1e-9


def amount(value: float, extra_digits: int = 0) -> str:
    """Format a cost or another amount with at least three significant digits, and with every whole digit."""
    if value == 0 or 0.1 <= abs(value) < 1e4:
        return f"{value:,.{3 + extra_digits}f}"
    return f"{value:,.{extra_digits}f}" if 1e4 <= abs(value) < 1e15 else f"{value:.{3 + extra_digits}g}"


def amounts(values: Sequence[float]) -> list[str]:
    """Format values as `amount` does, with more digits if that is what it takes for different ones to differ."""
    pairs = [pair for pair in pairwise(sorted(values)) if not math.isclose(*pair, rel_tol=ROUNDING)]
    enough = (
        extra for extra in range(MOST_EXTRA_DIGITS) if all(amount(a, extra) != amount(b, extra) for a, b in pairs)
    )
    extra = next(enough, MOST_EXTRA_DIGITS)
    return [amount(value, extra) for value in values]


def total_amount(value: float) -> str:
    return f"{value:,.0f}" if 10 <= abs(value) < 1e15 else amount(value)


def count_text(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 or not value else f"{value:#.3g}" if value >= 0.001 else "<0.001"


def ms_text(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.1f}" if value >= 1 or not value else f"{value:.2f}"


def percent(value: float) -> str:
    return f"{value:.1%}"
