"""Mixed-integer models of families that no method was tuned on."""

import numpy as np
import pyomo.environ as pyo

import pyomo_asaa as asaa

POSITIVE = pyo.NonNegativeReals


def relief(sites, towns, goods, n, seed=0):
    """Stores of three sizes and their stocks; then a storm spoils some, and the rest goes out."""
    rng = np.random.default_rng(seed)
    S, T, K, SIZES = range(sites), range(towns), range(goods), range(3)
    stores, places = rng.random((sites, 2)), rng.random((towns, 2))
    distance, people = np.linalg.norm(stores[:, None] - places, axis=2), rng.uniform(20, 200, towns)
    room, rent, bulk = (300, 900, 2500), (900, 1900, 3800), rng.uniform(0.5, 2, goods)
    m = pyo.ConcreteModel()
    m.need = pyo.Param(T, K, mutable=True, initialize=0.0)
    m.intact = pyo.Param(S, mutable=True, initialize=1.0)
    m.built, m.stock = pyo.Var(S, SIZES, within=pyo.Binary), pyo.Var(S, K, within=POSITIVE)
    m.sent, m.lacking = pyo.Var(S, T, K, within=POSITIVE), pyo.Var(T, K, within=POSITIVE)
    m.one = pyo.Constraint(S, rule=lambda _, s: sum(m.built[s, :]) <= 1)

    @m.Constraint(S)
    def fits(m, s):
        return sum(bulk[k] * m.stock[s, k] for k in K) <= sum(
            room[z] * m.built[s, z] for z in SIZES
        )

    m.held = pyo.Constraint(
        S, K, rule=lambda _, s, k: sum(m.sent[s, :, k]) <= m.intact[s] * m.stock[s, k]
    )
    m.met = pyo.Constraint(
        T, K, rule=lambda _, t, k: sum(m.sent[:, t, k]) + m.lacking[t, k] >= m.need[t, k]
    )
    today = sum(rent[z] * m.built[s, z] for s in S for z in SIZES) + 2 * sum(m.stock.values())
    freight = sum(25 * distance[s, t] * m.sent[s, t, k] for s in S for t in T for k in K)
    m.cost = pyo.Objective(expr=today + freight + 40 * sum(m.lacking.values()))
    eye, force = rng.random((n, 1, 2)), rng.lognormal(0, 0.5, (n, 1))

    def harm(points):
        return force * np.exp(-((np.linalg.norm(points - eye, axis=2) / 0.35) ** 2))

    need = (people * harm(places))[..., None] * rng.lognormal(0, 0.2, (n, towns, goods))
    random = {"need": need.reshape(n, -1), "intact": np.clip(1 - 0.6 * harm(stores), 0, 1)}
    return asaa.declare(m, first_stage=[m.built, m.stock], random=random)


def theatres(rooms, operations, n, seed=0):
    """Operations are booked into theatres; then each may run over, or some are put off at a fee."""
    rng = np.random.default_rng(seed)
    R, J = range(rooms), range(operations)
    usual, fee = rng.uniform(40, 220, operations), rng.uniform(300, 900, operations)
    m = pyo.ConcreteModel()
    m.minutes = pyo.Param(J, mutable=True, initialize=0.0)
    m.staffed, m.booked = pyo.Var(R, within=pyo.Binary), pyo.Var(J, R, within=pyo.Binary)
    m.put_off, m.over = pyo.Var(J, R, within=pyo.Binary), pyo.Var(R, bounds=(0, 150))
    m.once = pyo.Constraint(J, rule=lambda _, j: sum(m.booked[j, :]) == 1)
    m.open = pyo.Constraint(R, rule=lambda _, r: sum(m.booked[:, r]) <= operations * m.staffed[r])
    m.own = pyo.Constraint(J, R, rule=lambda _, j, r: m.put_off[j, r] <= m.booked[j, r])

    @m.Constraint(R)
    def day(m, r):
        return sum(m.minutes[j] * (m.booked[j, r] - m.put_off[j, r]) for j in J) <= 480 + m.over[r]

    staff = sum((900 + 40 * r) * m.staffed[r] + 6 * m.over[r] for r in R)
    m.cost = pyo.Objective(expr=staff + sum(fee[j] * m.put_off[j, r] for j in J for r in R))
    minutes = usual * rng.lognormal(0, 0.3, (n, operations))
    return asaa.declare(m, first_stage=[m.staffed, m.booked], random={"minutes": minutes})


def hedging(contracts, months, n, seed=0):
    """Forward blocks with least sizes, a few at most; then spot trades and a tank. Under CVaR."""
    rng = np.random.default_rng(seed)
    C, T = range(contracts), range(months)
    begins = rng.integers(0, months - 1, contracts)
    ends = np.minimum(begins + rng.integers(1, 7, contracts), months)
    season = 30 + 6 * np.cos(2 * np.pi * np.arange(months) / 12)
    strike = [season[a:b].mean() * rng.uniform(0.99, 1.08) for a, b in zip(begins, ends)]
    m = pyo.ConcreteModel()
    m.spot, m.use = (pyo.Param(T, mutable=True, initialize=0.0) for _ in range(2))
    m.signed, m.volume = pyo.Var(C, within=pyo.Binary), pyo.Var(C, within=POSITIVE)
    m.bought, m.sold = pyo.Var(T, within=POSITIVE), pyo.Var(T, within=POSITIVE)
    m.tank = pyo.Var(T, bounds=(0, 40))
    m.most = pyo.Constraint(C, rule=lambda _, c: m.volume[c] <= 1e4 * m.signed[c])
    m.least = pyo.Constraint(C, rule=lambda _, c: m.volume[c] >= 25 * m.signed[c])
    m.few = pyo.Constraint(expr=sum(m.signed.values()) <= 7)

    @m.Constraint(T)
    def kept(m, t):
        arriving = sum(m.volume[c] for c in C if begins[c] <= t < ends[c]) + m.bought[t]
        return m.tank[t] == (m.tank[t - 1] if t else 0) + arriving - m.sold[t] - m.use[t]

    forward = sum(400 * m.signed[c] + strike[c] * (ends[c] - begins[c]) * m.volume[c] for c in C)
    trades = sum(m.spot[t] * (1.05 * m.bought[t] - 0.6 * m.sold[t]) + 2 * m.tank[t] for t in T)
    m.cost = pyo.Objective(expr=forward + trades)
    cold = np.cumsum(rng.normal(0, 0.07, (n, months)), axis=1)
    use = 3 * season * np.exp(0.5 * cold + rng.normal(0, 0.1, (n, months)))
    random = {"spot": season * np.exp(cold), "use": use}
    return asaa.mean_cvar(
        asaa.declare(m, first_stage=[m.signed, m.volume], random=random), 0.9, 0.6
    )


CASES = {
    "relief": lambda: relief(14, 30, 3, 80),
    "theatres": lambda: theatres(7, 22, 100),
    "hedging": lambda: hedging(70, 24, 500),
}
