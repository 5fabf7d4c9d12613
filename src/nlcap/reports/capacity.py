"""One capacity in words, as ``nlcap capacity`` prints it."""

from nlcap.core.result import Result
from nlcap.support.printing import format_bounds, format_value, plural


def capacity_rows(result: Result, who: str) -> list[tuple[str, str]]:
    """Headings and their texts. ``who`` is the direction, as in "Alice to Bob"."""
    lower, upper = format_bounds(result.lower, result.upper)
    bounds = f"certified between {lower} and {upper}"
    if not result.converged:
        rows = [("Capacity", f"{bounds} bits per round, from {who}")]
        rows.append(("", f"not converged ({result.stop_reason.replace('_', ' ')})"))
    else:
        value = format_value(result.lower, result.upper)
        rows = [("Capacity", f"{value} bits per round, from {who}"), ("", bounds)]
        if result.lower == 0:
            rows.append(("", "no nonlocality was found: the box is local to within that bound"))
    if result.box.counts is not None and result.lower > 0:
        rows.append(("", "these bounds are for the fitted box, and are not statistical error bars"))
    solver = f" with {result.solver}" if result.solver else ""
    steps = plural(result.iterations, "iteration")
    return [*rows, ("Method", f"{result.method}{solver}, {steps}, {result.seconds:.2g} s")]
