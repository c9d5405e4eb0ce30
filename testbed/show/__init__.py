"""How any result is shown: one kind of `Table`, one kind of `Plot`, and `Shown` for notebooks.

Tables and plots are plain values. Matplotlib and rich load only when one is drawn or printed.
Whatever text goes in stays text: it is never read as markup, mathematics or a formula.
"""

from testbed.show.notebook import Shown
from testbed.show.plot import Curve, Plot, figure_of
from testbed.show.table import Table

__all__ = ["Curve", "Plot", "Shown", "Table", "figure_of"]
