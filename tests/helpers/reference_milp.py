"""The MILP solver behind the tests' own extensive forms, with the arguments of SciPy's `milp`.

SciPy has a HiGHS of its own, which makes it the more independent witness. But the one in SciPy 1.12
calls some worse points optimal, so highspy stands in for SciPy before 1.15.
"""

import highspy
import numpy as np
import scipy
from scipy import optimize, sparse

STATUSES = {"kOptimal": 0, "kTimeLimit": 1, "kInfeasible": 2, "kUnbounded": 3}


def milp_on_highspy(cost, *, constraints, bounds, integrality, options):
    """`constraints` is a list of `LinearConstraint`, and `bounds` has two arrays."""
    highs, width = highspy.Highs(), len(cost)
    highs.silent()
    for name, value in options.items():
        highs.setOptionValue(name, ("off", "on")[value] if name == "presolve" else float(value))
    highs.addCols(width, cost, *bounds, 0, [], [], [])
    highs.changeColsIntegrality(width, np.arange(width), np.asarray(integrality, np.uint8))
    for rows in constraints:
        a = sparse.csr_array(rows.A)
        highs.addRows(a.shape[0], rows.lb, rows.ub, a.nnz, a.indptr, a.indices, a.data)
    highs.run()
    status = STATUSES.get(highs.getModelStatus().name, 4)
    return optimize.OptimizeResult(status=status, fun=None if status else highs.getObjectiveValue())


milp = optimize.milp if np.lib.NumpyVersion(scipy.__version__) >= "1.15.0" else milp_on_highspy
