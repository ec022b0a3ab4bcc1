"""A decision, and a way to run its second stage in any scenario: what a law needs of a plan."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pyomo_asaa.errors import InfeasibleError, NumericalError
from pyomo_asaa.limits import settings
from pyomo_asaa.limits.means import Limited, Means, Plan
from pyomo_asaa.limits.pricing import Passes
from pyomo_asaa.limits.search import AtFixedPoint, OutOfReach, WithSolves
from pyomo_asaa.limits.solver import LimitSolver
from pyomo_asaa.support.arrays import Floats


class PolicyOutcomes(NamedTuple):
    """All ranks' scenarios: each one's total cost, its forms' values, and its weight."""

    costs: Floats
    values: Floats
    weights: Floats


class Policy(NamedTuple):
    """At x, the second stage is run at each row of `prices` with a chance of its share."""

    x: Floats
    prices: Floats
    shares: Floats

    def outcomes(self, problem: Limited) -> PolicyOutcomes:
        """Averaged over those chances. An infeasible scenario costs inf."""
        engine, sample, bounds = problem
        passes, table = Passes(problem, will_reprice=len(self.shares) > 1), 0.0
        for prices, share in zip(self.prices, self.shares.tolist()):
            passes.at(self.x, prices)
            charged = np.nan_to_num(passes.values[:, : len(bounds)]) @ prices
            table += share * np.column_stack([passes.reply.outcomes - charged, passes.values])
        passes.oracle.share_duals()
        whole, weights = (sample.gather(engine.run.team, part) for part in (table, sample.weights))
        return PolicyOutcomes(whole[:, 0] + engine.first.value(self.x), whole[:, 1:], weights)


class Chosen(NamedTuple):
    """A policy, and its `plan` on the sample that chose it, with that sample's prices and bound.

    With integers, the plan may cost more than any prices can prove, by `left_by_integers`.
    """

    policy: Policy
    plan: Plan
    left_by_integers: float = 0.0


class Chooser(NamedTuple):
    """No price of a policy is below `least`, so that ties fall in favour of the limits."""

    means: Means
    solver: LimitSolver
    least: Floats

    def choose(self, problem: Limited, x: Floats | None, prices: Floats) -> Chosen:
        if problem.has_integers:
            return self._with_integers(problem, x, prices)
        plan = self.solver.solve(problem, x, prices)
        plan = plan._replace(prices=np.nan_to_num(plan.prices))
        x = self.means.reached(plan, problem.sample, problem.engine.run.team)[1]
        # The plan may keep a limit with nothing to spare, which a pass then misses by a hair.
        eased = problem.bounds + settings.HAIR * np.abs(problem.bounds)
        chosen = self._at(problem._replace(bounds=eased), x, plan)
        prices = np.maximum(settings.OFF_THE_TIE * plan.prices, self.least)
        return chosen or Chosen(Policy(x, prices[None], np.ones(1)), plan)

    def _at(self, problem: Limited, x: Floats, plan: Plan) -> Chosen | None:
        """The cheapest policy at x that keeps the limits on this sample, if one is found."""
        if problem.has_integers and not problem.engine.prepare(problem.sample).contains(x, True):
            return None
        search = AtFixedPoint(problem, self.solver.target.at, self.least)
        try:
            with problem.engine.run.team.together():
                own = search.run(x, np.maximum(settings.OFF_THE_TIE * plan.prices, self.least))
        except NumericalError:
            return None
        assert search.blends.best is not None
        left = max(own.cost - plan.cost, 0.0) * problem.has_integers
        trials, shares = search.blends.best
        policy = Policy(x, np.array([trial.prices for trial in trials]), shares)
        return Chosen(policy, own._replace(prices=plan.prices, lower=plan.lower), left)

    def _with_integers(self, problem: Limited, x: Floats | None, prices: Floats) -> Chosen:
        """The priced problem's solutions give the bound. The cheapest that can be run is chosen."""
        engine, search = problem.engine, WithSolves(problem, self.solver.target.at)
        try:
            plan = search.run(problem.near(x), prices)
        except OutOfReach:
            self.solver.require_reach(problem, x)
            raise
        assert search.blends.best is not None
        points = [trial.x for trial in search.blends.best.trials] + ([] if x is None else [x])
        if problem.work <= settings.LARGEST_PLANNING_FORM and not engine.needed_feasibility_cuts:
            points.append(self.solver.solve(problem, x, prices).x)
        keeping = [t for t in search.blends.trials if (t.means <= problem.bounds).all()]
        points += [min(keeping, key=lambda trial: trial.cost).x] if keeping else []
        rounded = np.where(engine.first.integer, np.round(plan.x), plan.x)
        points += [rounded]
        distinct = {point.tobytes(): point for point in points}.values()
        found = [chosen for point in distinct if (chosen := self._at(problem, point, plan))]
        if not found:
            with suppress(InfeasibleError):
                chosen = self._at(problem, self.solver.solve(problem, x, prices).x, plan)
                found += [chosen] if chosen else []
        if not found:
            self.solver.require_reach(problem, x)
            raise NumericalError("No decision was found whose second stages keep the limits.")
        best = min(found, key=lambda chosen: chosen.plan.cost)
        best = self._towards(problem, best, plan)
        if not self.means.tails:
            return best
        x = self.means.reached(best.plan, problem.sample, engine.run.team)[1]
        return self._at(problem, x, plan) or best

    def _towards(self, problem: Limited, best: Chosen, blend: Plan) -> Chosen:
        """Bisect between a policy that keeps the limits, and the blend's x, which may not."""
        first, near, far = problem.engine.first, best.policy.x, blend.x
        tried = {near.tobytes(): True}
        for _ in range(settings.BISECTIONS):
            if best.plan.cost - blend.cost <= self.solver.target.at(blend.cost):
                break
            middle = (near + far) / 2
            x = np.where(first.integer, np.round(middle), middle)
            if x.tobytes() not in tried:
                chosen = self._at(problem, x, blend)
                best = chosen if chosen and chosen.plan.cost <= best.plan.cost else best
                tried[x.tobytes()] = best is chosen
            near, far = (middle, far) if tried[x.tobytes()] else (near, middle)
        return best
