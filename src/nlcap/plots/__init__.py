"""Pictures of boxes, inequalities, convergence, evidence and measurements. They need Matplotlib.

Each function draws on ``ax``, or on a new figure, and returns the axes.
"""

from importlib.util import find_spec

if find_spec("matplotlib") is None:
    raise ImportError('Plots need Matplotlib. In the nlcap folder, run: pip install ".[plots]"')

from nlcap.plots.bloch import bloch_vectors
from nlcap.plots.bounds import convergence
from nlcap.plots.estimates import evidence
from nlcap.plots.style import use_style
from nlcap.plots.tables import box, inequality

__all__ = ["bloch_vectors", "box", "convergence", "evidence", "inequality", "use_style"]
