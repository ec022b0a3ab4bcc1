"""A bakery plans the night's loaves and cakes. Shows `read_smps`. The same on the command line:

pyomo-asaa solve examples/smps/bakery --seed 1
"""

from pathlib import Path

import pyomo_asaa as asaa

if __name__ == "__main__":
    problem = asaa.read_smps(Path(__file__).parent / "smps" / "bakery")
    result = asaa.solve(problem, seed=1, tee=True)
    print(f"\n{asaa.evaluate(problem, result, seed=1)}")
