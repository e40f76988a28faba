"""Numbers and outside text, as a reader sees them."""

import math
import numbers


def cell(value: object) -> str:
    """Three significant digits, or all those before the point. A dash stands for no value."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "\N{EN DASH}" if value is None else printable(str(value))
    number = float(value)
    if math.isnan(number):
        return "\N{EN DASH}"
    return f"{number:,.0f}" if 100 <= abs(number) < 1e15 else f"{number + 0.0:.3g}"


def printable(text: str) -> str:
    """Replace what XML or UTF-8 can't carry, as in a file name that is not valid text."""
    return "".join(
        c if c.isprintable() else " " if c.isspace() else "\N{REPLACEMENT CHARACTER}" for c in text
    )
