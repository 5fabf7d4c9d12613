"""Settings that only the order of the rows gives, as in a list of count dictionaries."""

import math

import numpy as np

from nlcap.files.cells import listing
from nlcap.files.layouts.draft import Column, Draft
from nlcap.files.layouts.names import plain_name
from nlcap.files.layouts.sources import Source
from nlcap.files.options import Hint, Misfit, Options, Question
from nlcap.support.errors import InputError


def by_position(options: Options) -> Source:
    """The source of settings that reads the rows in the order 00, 01, ..., 10, 11, ....

    If there are rows for several tests of that size, a new column "test" numbers the tests.
    """

    def apply(draft: Draft) -> Draft:
        if draft.times.max() > 1:
            raise Misfit("it is too long for its order to give the settings. Add their columns.")
        run = np.unique(draft.numbers, return_inverse=True)[1]
        n, rows = int(run.max()) + 1, "count dictionaries" if draft.unit == "dictionary" else "rows"
        A, B = options.shape or (math.isqrt(n), math.isqrt(n))
        if not options.shape:
            draft = _check_order(draft, n, rows)
        elif n % (A * B):
            raise InputError(f"its {n} {rows} do not divide into tests of {A} × {B} settings.")
        if n > A * B:
            draft = draft.plus(Column.numbered("test", run // (A * B), start=1))
        draft = draft.using(f"settings from the order of the {rows}, with Bob's changing fastest")
        return draft.assign(a=Column.numbered("a", run // B % A), b=Column.numbered("b", run % B))

    return Source((), 0, {}, apply, tier=0 if options.shape else 2)


def _check_order(draft: Draft, n: int, rows: str) -> Draft:
    """Ask, unless the rows are plainly one for each of m × m pairs of settings."""
    if n == 1:
        raise Misfit(
            "this is one count dictionary or row, and a box needs one for each pair of settings. "
            'Give them as {"0,0": counts, "0,1": counts, ...}.'
        )
    m = math.isqrt(n)
    tests: list[Hint] = [
        {"settings": f"{k}x{k}", "by": "test"} for k in (2, 3) if n > k * k and n % (k * k) == 0
    ]
    shapes = [{"settings": f"{k}x{n // k}"} for k in (m, 2, 3) if n % k == 0 and 1 < k < n]
    spare = [c for c in draft.columns if len(c.texts) > 1 and c.kind in ("", "setting", "context")]
    groups = [c for c in spare if len(c.texts) <= n // 4 and c.follows(draft.numbers)]
    labels = [c for c in spare if c.kind == "setting" or plain_name(c.name) == "key"]
    if labels and not groups:
        raise Question(
            f"{listing(labels[0].texts, 2)} under {labels[0].title} does not name a pair of "
            """settings. Write Alice's and then Bob's, as in "0,1" or "A1B2", or say that they """
            "are in order.",
            [*tests, *shapes[:1]],
        )
    if m * m != n or groups:
        raise Question(
            f"a list of {n} {rows} does not settle which pair of settings each belongs to. Say "
            "how many settings there are, or pick one test.",
            draft.group_hints(groups[0]) if groups else [*tests, *shapes[:2]],
        )
    if tests:
        text = f"the {n} {rows} were read as one test with {m} × {m} settings"
        return draft.doubt(f"{text}, and may be several smaller tests in a row.", *tests)
    if draft.unit == "dictionary" and not spare:
        return draft
    return draft.doubt(
        f"nothing names the settings, so the {rows} were taken to be in the order 00, 01, ..., "
        "with Bob's changing fastest."
    )
