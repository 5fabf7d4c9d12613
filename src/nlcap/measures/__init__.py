"""The measures of nonlocality. Each runs a solver, and reports what the checker makes of it."""

import sys

from nlcap.core import capacity as _capacity

sys.modules[f"{__name__}.capacity_result"] = _capacity  # where older pickles look for its result
