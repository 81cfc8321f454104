"""Rounding for messages, labels and printed code."""


def significant(value: float, digits: int) -> float:
    """Return `value` to so many significant `digits`. With the format "g" it has no exponent unless it is extreme."""
    return float(f"{value:.{digits}g}")
