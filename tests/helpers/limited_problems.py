"""Problems with limits: some with closed forms, and random ones with their extensive form."""

from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo
from scipy import optimize, sparse

import pyomo_asaa as asaa


@dataclass
class RandomLimited:
    """Buy x, then cover random needs by x and y. Two quantities have random terms in both."""

    seed: int
    scenarios: int = 12
    sense: int = 1
    integer: str = ""
    has_slack: bool = True
    units: float = 1.0
    limits: list[tuple[int, int, float, float | None]] = field(default_factory=list)

    def __post_init__(self):
        rng, count = np.random.default_rng(self.seed), self.scenarios
        self.n, self.k, self.rows = rng.integers(1, 5), rng.integers(2, 6), rng.integers(1, 4)
        self.buy, self.run = rng.uniform(1, 3, self.n), rng.uniform(1, 6, (count, self.k))
        if rng.random() < 0.5:
            self.run[:] = self.run[0]
        self.on_x, self.on_y = (rng.uniform(0.1, 1, (self.rows, n)) for n in (self.n, self.k))
        self.need = rng.uniform(2, 10, (count, self.rows))
        self.most = np.where(np.arange(self.k) == 0, 200 if self.has_slack else 1.0, 4.0)
        # For each scenario and quantity: the coefficients of x, those of y, and a constant
        terms = rng.uniform(0, 2, (count, 2, self.n + self.k + 1))
        terms[..., : self.n] *= 0.1
        self.terms = np.where(rng.random(terms.shape[1:]) < 0.7, terms[0], terms)
        self.terms *= (rng.random(terms.shape[1:]) < 0.8) * self.units
        self.weights = rng.dirichlet(np.full(count, 3.0))

    def problem(self):
        m, xs, ys = pyo.ConcreteModel(), range(self.n), range(self.k)
        m.need = pyo.Param(range(self.rows), mutable=True)
        m.run = pyo.Param(ys, mutable=True)
        m.term = pyo.Param(range(2), range(self.n + self.k + 1), mutable=True)
        m.x, m.y = pyo.Var(xs, bounds=(0, 150)), pyo.Var(ys, bounds=lambda _, j: (0, self.most[j]))
        for name in self.integer:
            getattr(m, name)[0].domain = pyo.Integers
        m.cover = pyo.Constraint(
            range(self.rows),
            rule=lambda m, i: (
                sum(self.on_x[i, j] * m.x[j] for j in xs)
                + sum(self.on_y[i, j] * m.y[j] for j in ys)
                >= m.need[i]
            ),
        )
        every = [*m.x.values(), *m.y.values(), 1]
        m.q = pyo.Expression(
            range(2), rule=lambda m, i: sum(m.term[i, j] * own for j, own in enumerate(every))
        )
        cost = sum(self.buy[j] * m.x[j] for j in xs) + sum(m.run[j] * m.y[j] for j in ys)
        m.cost = pyo.Objective(
            expr=self.sense * cost, sense=pyo.minimize if self.sense > 0 else pyo.maximize
        )
        tables = {"need": self.need, "run": self.run, "term": self.terms.reshape(len(self.run), -1)}
        problem = asaa.declare(m, first_stage=[m.x], random=tables, probabilities=self.weights)
        for number, (quantity, side, bound, cvar) in enumerate(self.limits):
            sides = {"at_most" if side > 0 else "at_least": bound}
            problem = asaa.limit(problem, m.q[quantity], **sides, cvar=cvar, name=str(number))
        return problem

    def add_limit(self, quantity, side, cvar, tightness):
        """From the value without this limit (0) to the best within reach (1), and beyond."""
        self.limits.append((quantity, side, side * np.inf, cvar))
        loose, tight = self.optimum(least=1e-7)[1], self.optimum(least=np.inf)[1]
        tight = max(tight, loose - 10 * self.units)
        self.limits[-1] = quantity, side, side * (loose + tightness * (tight - loose)), cvar

    def optimum(self, eased=0.0, least=0.0, risk=None):
        """The least cost, or inf; and the last limit's value. `least` is a weight on that value.

        `risk` is mean_cvar's alpha and weight.
        """
        n, k, count, w = self.n, self.k, self.scenarios, self.weights
        # The columns are x, y, and a threshold with its excesses for the cost and each limit.
        width = n + count * k + (1 + len(self.limits)) * (1 + count)

        def table(on_x, on_y):
            rest = np.zeros((len(on_x), width - n - count * k))
            return np.hstack([on_x, sparse.block_diag(list(on_y)).toarray(), rest])

        rows = [-table(np.tile(self.on_x, (count, 1)), [self.on_y] * count)]
        sides, lower = [-self.need.ravel()], np.zeros(width)

        def measure(number, values, constants, level):
            if level is None:
                return w @ values, w @ constants
            start, own = n + count * k + number * (1 + count), np.zeros(width)
            values[:, start], lower[start] = -1, -np.inf
            values[:, start + 1 : start + 1 + count] = -np.eye(count)
            rows.append(values), sides.append(-constants)
            own[start], own[start + 1 : start + 1 + count] = 1, w / (1 - level)
            return own, 0.0

        costs = table(np.tile(self.buy, (count, 1)), self.run[:, None])
        cost, form, constant = w @ costs, np.zeros(width), 0.0
        if risk:
            cost = (1 - risk[1]) * cost + risk[1] * measure(0, costs, 0 * w, risk[0])[0]
        easings = np.broadcast_to(eased, len(self.limits))
        for number, (quantity, side, bound, level) in enumerate(self.limits):
            terms = side * self.terms[:, quantity] / self.units
            values = table(terms[:, :n], terms[:, None, n:-1])
            form, constant = measure(1 + number, values, terms[:, -1], level)
            rows.append(form[None])
            sides.append([side * (bound + easings[number]) / self.units - constant])
        upper, integer = np.full(width, np.inf), np.zeros(width)
        upper[: n + count * k] = np.append(np.full(n, 150), np.tile(self.most, count))
        integer[0], integer[n : n + count * k : k] = "x" in self.integer, "y" in self.integer
        found = optimize.milp(
            form if least == np.inf else cost + 1e3 * least * form,
            constraints=optimize.LinearConstraint(np.vstack(rows), ub=np.concatenate(sides)),
            bounds=optimize.Bounds(lower, upper),
            integrality=integer,
            options={"mip_rel_gap": 1e-9},
        )
        if found.x is None:
            return np.inf, np.nan
        return cost @ found.x, (form @ found.x + constant) * self.units


def random_limited(seed, **settings):
    rng = np.random.default_rng([seed, 1])
    sense, units = int(rng.choice([1, -1])), float(rng.choice([1, 1, 1e-4, 1e5]))
    case = RandomLimited(seed, sense=sense, has_slack=rng.random() < 0.7, units=units, **settings)
    for _ in range(rng.integers(1, 4)):
        side, cvar = int(rng.choice([1, 1, -1])), [None, None, 0.7][rng.integers(3)]
        case.add_limit(int(rng.integers(2)), side, cvar, rng.uniform(-0.2, 0.9))
    return case


def check_against_extensive_form(case, risk=None, **options):
    """The objective, the limits, and that each price is a slope of the optimum."""
    problem = case.problem() if risk is None else asaa.mean_cvar(case.problem(), *risk)
    result, best = asaa.solve_exact(problem, threads=1, **options), case.optimum(risk=risk)[0]
    assert (result.status, result.certificate) == ("converged", "exact"), result.message
    slack = 3e-6 * (abs(best) + 1)
    assert abs(case.sense * result.objective - best) <= slack, (result.objective, best)
    assert result.gap_bound <= slack
    for number, (_, side, bound, _) in enumerate(case.limits):
        own = result.limits[str(number)]
        assert own.kept and side * (own.mean - bound) <= 1e-6 * (abs(bound) + case.units)
        assert case.sense * side * own.price <= 0
        for step in () if case.integer else (-0.02 * case.units, 0.02 * case.units):
            moved = case.optimum(step * np.eye(len(case.limits))[number], risk=risk)[0]
            assert moved >= best + case.sense * own.price * step - slack, (number, own.price)
    return result
