"""Runs the kernels as plain Python, on arrays that refuse any index outside them."""

import numpy as np

from pyomo_asaa.recourse.interior.lanes import LANES
from pyomo_asaa.recourse.native import loader
from pyomo_asaa.recourse.simplex import records


class Checked:
    """A flat array, or a table of lanes, without NumPy's wrapping of negative indices."""

    def __init__(self, array):
        self.array = array

    def __getitem__(self, index):
        assert index >= 0
        return self.array[index].copy()

    def __setitem__(self, index, value):
        assert index >= 0
        self.array[index] = value


def checked_views(record, **views):
    def field(name, view):
        value = getattr(record, name)
        if not isinstance(value, np.ndarray):
            return int(views[name][view]) if name in views else value
        value = value.reshape(value.size // LANES, LANES) if value.ndim == 3 else value
        return Checked(value[views[name][view] :] if name in views else value)

    count = len(next(iter(views.values()))) if views else 1
    return [type(record)(*(field(name, view) for name in record._fields)) for view in range(count)]


def run_uncompiled(patch):
    patch.setattr(records, "pack", checked_views)
    patch.setattr(loader, "_callable", lambda entry: entry)
