"""Capacity to a reliability standard and a carbon cap: what does each tonne less cost?

The model and its hourly data are those of rts_expansion.py, which credits their source. The plan
may lose 0.0005% of the load on average. Its carbon is then capped ever lower, and each solve starts
from the one before. Install the extras `rts` and `plot`, then run

    python examples/rts_limits.py --plot frontier.png
"""

import argparse

import pyomo.environ as pyo

import pyomo_asaa as asaa
from rts_expansion import HOURS_A_YEAR, expansion, hourly_series

# Tonnes of carbon dioxide per MWh. Like the costs, these are round assumptions.
EMISSIONS = {"gas_cycle": 0.37, "gas_turbine": 0.55}
# The share of the load that may be lost
STANDARD = 0.0005 / 100
# The caps, as shares of the carbon that is emitted without one
SHARES = [0.8, 0.6, 0.4, 0.25]


def with_quantities(m):
    """Lost load in MWh a year, and carbon in tonnes a year."""
    yearly = HOURS_A_YEAR / len(m.hours)
    m.lost = pyo.Expression(expr=yearly * sum(m.shed.values()))
    emitted = sum(EMISSIONS[kind] * m.burn[kind, r, t] for kind, r, t in m.burn)
    m.carbon = pyo.Expression(expr=yearly * emitted)
    return m


def frontier(model):
    """The reliable plan's cost and carbon without a cap, and its results under each cap."""
    yearly_load = HOURS_A_YEAR * hourly_series()["load_mw"].sum(axis=1).mean()
    reliable = asaa.limit(model, "lost", at_most=STANDARD * yearly_load)
    result = asaa.solve_exact(reliable, rel_gap=1e-4)
    print(result)
    uncapped = asaa.evaluate(reliable, result, report="carbon").reported["carbon"].mean
    points = [(uncapped, result.objective)]
    print("\n carbon, Mt   cost, $M   carbon price, $/t   lost load, MWh")
    for share in SHARES:
        capped = asaa.limit(reliable, "carbon", at_most=share * uncapped)
        result = asaa.solve_exact(capped, rel_gap=1e-4, start=result)
        carbon, lost = result.limits["carbon"], result.limits["lost"]
        points.append((carbon.mean, result.objective))
        totals = f"{carbon.mean / 1e6:11.2f} {result.objective / 1e6:10,.0f}"
        print(f"{totals} {-carbon.price:19,.0f} {lost.mean:16,.0f}")
    return points


def draw(points, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot([tonnes / 1e6 for tonnes, _ in points], [cost / 1e6 for _, cost in points], "o-")
    axes.set(xlabel="carbon, million tonnes a year", ylabel="cost, million dollars a year")
    axes.set_title(f"The cheapest plans that lose at most {STANDARD:.4%} of the load")
    axes.set_xlim(left=0)
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=7, help="days in a period (default 7)")
    parser.add_argument("--periods", type=int, help="periods to use (default: the whole year)")
    parser.add_argument("--plot", metavar="FILE", help="draw cost against carbon in this file")
    arguments = parser.parse_args()
    try:
        model = with_quantities(expansion(arguments.days, arguments.periods))
    except ValueError as error:
        parser.error(str(error))
    except ModuleNotFoundError:
        parser.exit(1, 'The data is not installed. In the clone, run: pip install ".[rts]"\n')
    points = frontier(model)
    if arguments.plot:
        draw(points, arguments.plot)
    print("\nData: RTS-GMLC, by DOE/NREL/ALLIANCE. Costs and emissions are assumptions.")


if __name__ == "__main__":
    main()
