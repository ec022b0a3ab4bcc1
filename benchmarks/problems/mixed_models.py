"""Mixed-integer models as planners write them: with loose big Ms, and no implied rows."""

import numpy as np
import pyomo.environ as pyo

import pyomo_asaa as asaa

POSITIVE = pyo.NonNegativeReals


def chain(plants, hubs, markets, goods, n, seed=0, tight=False):
    """A supply chain of two echelons: sites with a capacity each, and then flows. Plants may fail.

    `tight` adds rows that the others imply, and that a solver should find by itself.
    """
    rng = np.random.default_rng(seed)
    P, H, M, K = range(plants), range(hubs), range(markets), range(goods)
    p, h, c = rng.random((plants, 2)), rng.random((hubs, 2)), rng.random((markets, 2))
    first, last = np.linalg.norm(p[:, None] - h, axis=2), np.linalg.norm(h[:, None] - c, axis=2)
    mean = rng.uniform(10, 60, (markets, goods))
    m = pyo.ConcreteModel()
    m.demand, m.up = (
        pyo.Param(M, K, mutable=True, initialize=0.0),
        pyo.Param(P, mutable=True, initialize=1.0),
    )
    m.plant, m.hub = pyo.Var(P, within=pyo.Binary), pyo.Var(H, within=pyo.Binary)
    m.line, m.space = pyo.Var(P, K, within=POSITIVE), pyo.Var(H, within=POSITIVE)
    m.inbound, m.outbound, m.unmet = (
        pyo.Var(P, H, K, within=POSITIVE),
        pyo.Var(H, M, K, within=POSITIVE),
        pyo.Var(M, K, within=POSITIVE),
    )
    m.built = pyo.Constraint(P, K, rule=lambda _, i, k: m.line[i, k] <= 1e5 * m.plant[i])
    m.rented = pyo.Constraint(H, rule=lambda _, j: m.space[j] <= 1e5 * m.hub[j])
    m.made = pyo.Constraint(
        P, K, rule=lambda _, i, k: sum(m.inbound[i, :, k]) <= m.up[i] * m.line[i, k]
    )
    m.handled = pyo.Constraint(H, rule=lambda _, j: sum(m.inbound[:, j, :]) <= m.space[j])
    m.passed = pyo.Constraint(
        H, K, rule=lambda _, j, k: sum(m.inbound[:, j, k]) == sum(m.outbound[j, :, k])
    )
    m.served = pyo.Constraint(
        M, K, rule=lambda _, c, k: sum(m.outbound[:, c, k]) + m.unmet[c, k] == m.demand[c, k]
    )
    if tight:
        m.by_hub = pyo.Constraint(
            H, M, K, rule=lambda _, j, c, k: m.outbound[j, c, k] <= m.demand[c, k] * m.hub[j]
        )
        m.by_plant = pyo.Constraint(
            P, K, rule=lambda _, i, k: sum(m.inbound[i, :, k]) <= sum(m.demand[:, k]) * m.plant[i]
        )
    fixed, rent = rng.uniform(3000, 6000, plants), rng.uniform(1200, 2400, hubs)
    m.cost = pyo.Objective(
        expr=sum(fixed[i] * m.plant[i] for i in P)
        + sum(rent[j] * m.hub[j] + m.space[j] for j in H)
        + 3 * sum(m.line.values())
        + sum(8 * first[i, j] * m.inbound[i, j, k] for i in P for j in H for k in K)
        + sum(20 * last[j, c] * m.outbound[j, c, k] for j in H for c in M for k in K)
        + 60 * sum(m.unmet.values())
    )
    demand = (
        mean * rng.lognormal(0, 0.2, (n, 1, goods)) * rng.lognormal(0, 0.3, (n, markets, goods))
    )
    return asaa.declare(
        m,
        first_stage=[m.plant, m.hub, m.line, m.space],
        random={"demand": demand.reshape(n, -1), "up": 1.0 * (rng.random((n, plants)) > 0.05)},
    )


def batches(items, months, n, seed=0):
    """Lot sizing: set-ups and quantities first, and then stock and backlog."""
    rng = np.random.default_rng(seed)
    ITEMS, T, mean = range(items), range(months), rng.uniform(40, 160, items)
    m = pyo.ConcreteModel()
    m.demand, m.setup = (
        pyo.Param(ITEMS, T, mutable=True, initialize=0.0),
        pyo.Var(ITEMS, T, within=pyo.Binary),
    )
    m.make, m.stock, m.late = (pyo.Var(ITEMS, T, within=POSITIVE) for _ in range(3))
    m.link = pyo.Constraint(ITEMS, T, rule=lambda _, i, t: m.make[i, t] <= 1e5 * m.setup[i, t])
    m.hours = pyo.Constraint(
        T,
        rule=lambda _, t: sum(m.make[i, t] + 20 * m.setup[i, t] for i in ITEMS) <= 1.6 * mean.sum(),
    )
    m.kept = pyo.Constraint(
        ITEMS,
        T,
        rule=lambda _, i, t: (
            m.stock[i, t] - m.late[i, t]
            == m.make[i, t] - m.demand[i, t] + (m.stock[i, t - 1] - m.late[i, t - 1] if t else 0)
        ),
    )
    m.cost = pyo.Objective(
        expr=sum(250 * m.setup[i, t] + m.stock[i, t] + 6 * m.late[i, t] for i in ITEMS for t in T)
    )
    return asaa.declare(
        m,
        first_stage=[m.setup, m.make],
        random={
            "demand": (mean[:, None] * rng.lognormal(0, 0.3, (n, items, months))).reshape(n, -1)
        },
    )


def microgrid(hours, n, seed=0, integer=True, law=False):
    """Sizes of solar, battery and wind. Then a diesel set with a least load runs, and the battery
    cannot charge and discharge at once.
    """
    rng = np.random.default_rng(seed)
    T = range(hours)
    m = pyo.ConcreteModel()
    m.load_, m.sun, m.wind = (pyo.Param(T, mutable=True, initialize=0.0) for _ in range(3))
    m.size = pyo.Var(["solar", "wind", "battery"], bounds=(0, 2000))
    m.diesel, m.charge, m.release, m.stored, m.lost, m.green = (
        pyo.Var(T, within=POSITIVE) for _ in range(6)
    )
    m.on, m.charging = (
        pyo.Var(T, within=pyo.Binary if integer else pyo.UnitInterval) for _ in range(2)
    )
    m.met = pyo.Constraint(
        T,
        rule=lambda _, t: (
            m.green[t] + m.diesel[t] + m.release[t] - m.charge[t] + m.lost[t] == m.load_[t]
        ),
    )
    m.weather = pyo.Constraint(
        T, rule=lambda _, t: m.green[t] <= m.sun[t] * m.size["solar"] + m.wind[t] * m.size["wind"]
    )
    m.most = pyo.Constraint(T, rule=lambda _, t: m.diesel[t] <= 120 * m.on[t])
    m.least = pyo.Constraint(T, rule=lambda _, t: m.diesel[t] >= 40 * m.on[t])
    m.kept = pyo.Constraint(
        T,
        rule=lambda _, t: (
            m.stored[t] == m.stored[(t - 1) % hours] + 0.93 * m.charge[t] - m.release[t] / 0.93
        ),
    )
    m.full = pyo.Constraint(T, rule=lambda _, t: m.stored[t] <= m.size["battery"])
    m.one_way = pyo.Constraint(T, rule=lambda _, t: m.charge[t] <= 500 * m.charging[t])
    m.other_way = pyo.Constraint(T, rule=lambda _, t: m.release[t] <= 500 * (1 - m.charging[t]))
    m.cost = pyo.Objective(
        expr=hours / 24 * (0.42 * m.size["solar"] + 1.1 * m.size["wind"] + 0.16 * m.size["battery"])
        + sum(0.24 * m.diesel[t] + 9 * m.on[t] + 3 * m.lost[t] for t in T)
    )

    def draw(rng, n):
        h = np.arange(hours) % 24
        days = np.repeat(rng.beta(4, 2, (n, hours // 24)), 24, axis=1)
        gusts = np.cumsum(rng.normal(0, 0.12, (n, hours)), axis=1) + rng.normal(-0.8, 0.8, (n, 1))
        return {
            "load_": (70 + 35 * np.exp(-(((h - 19) / 3) ** 2)) + 15 * np.exp(-(((h - 9) / 3) ** 2)))
            * rng.lognormal(0, 0.12, (n, hours)),
            "sun": days * np.clip(np.sin((h - 6) / 12 * np.pi), 0, None),
            "wind": 1 / (1 + np.exp(-1.5 * gusts)),
        }

    return asaa.declare(m, first_stage=[m.size], random=draw if law else draw(rng, n))


def modules(nodes, seed=0):
    """Links bought in whole modules; then a fee for each link that one of three scenarios uses."""
    rng = np.random.default_rng(seed)
    N = range(nodes)
    links = sorted(
        {tuple(sorted((i, (i + step) % nodes))) for i in N for step in ([1, 3] if i % 2 else [1])}
    )
    arcs, pairs = links + [(j, i) for i, j in links], [(a, b) for a in N for b in N if a != b]
    unit, fee = (
        dict(zip(arcs, 2 * list(rng.uniform(*span, len(links)))))
        for span in ((100, 160), (500, 2500))
    )
    m = pyo.ConcreteModel()
    m.traffic = pyo.Param(pairs, mutable=True, initialize=0.0)
    m.laid, m.modules, m.size = (
        pyo.Var(arcs, within=pyo.Binary),
        pyo.Var(arcs, within=pyo.NonNegativeIntegers),
        pyo.Var(arcs, within=POSITIVE),
    )
    m.used, m.flow, m.now, m.later = (
        pyo.Var(arcs, within=pyo.Binary),
        pyo.Var(pairs, arcs, within=POSITIVE),
        pyo.Var(),
        pyo.Var(),
    )
    m.rows = pyo.ConstraintList()
    for a in arcs:
        rows = [
            m.size[a] == 10 * m.modules[a],
            m.size[a] <= 175 * m.laid[a],
            sum(m.flow[k, a] for k in pairs) <= m.size[a],
        ]
        rows += [v[a] == v[a[::-1]] for v in (m.size, m.laid, m.used)]
        for row in rows + [m.flow[k, a] <= 175 * v[a] for k in pairs for v in (m.laid, m.used)]:
            m.rows.add(row)
    m.kept = pyo.Constraint(
        pairs,
        N,
        rule=lambda _, a, b, v: (
            sum(m.flow[a, b, v, j] - m.flow[a, b, j, v] for i, j in arcs if i == v)
            == m.traffic[a, b] * ((v == a) - (v == b))
        ),
    )
    m.first = pyo.Constraint(
        expr=m.now == sum(unit[a] * (m.size[a] + 10 * m.laid[a]) for a in arcs)
    )
    m.second = pyo.Constraint(expr=m.later == sum(fee[a] * m.used[a] for a in arcs))
    m.cost = pyo.Objective(expr=m.now + m.later)
    return asaa.declare(
        m,
        first_stage=[m.laid, m.size, m.modules],
        random={"traffic": rng.uniform(3, 4.5, (3, len(pairs)))},
    )


def sourcing(suppliers, parts, n, seed=0):
    """Quantities reserved with suppliers; then call-offs, each with a fee and a least order."""
    rng = np.random.default_rng(seed)
    S, K, mean = range(suppliers), range(parts), rng.uniform(50, 200, parts)
    fee, unit = rng.uniform(100, 400, suppliers), rng.uniform(4, 8, (suppliers, parts))
    m = pyo.ConcreteModel()
    m.need, m.share = (
        pyo.Param(K, mutable=True, initialize=0.0),
        pyo.Param(S, mutable=True, initialize=1.0),
    )
    m.reserve, m.called, m.order, m.spot = (
        pyo.Var(S, K, within=POSITIVE),
        pyo.Var(S, within=pyo.Binary),
        pyo.Var(S, K, within=POSITIVE),
        pyo.Var(K, within=POSITIVE),
    )
    m.held = pyo.Constraint(
        S, K, rule=lambda _, s, k: m.order[s, k] <= m.share[s] * m.reserve[s, k]
    )
    m.most = pyo.Constraint(
        S, rule=lambda _, s: sum(m.order[s, :]) <= 0.5 * mean.sum() * m.called[s]
    )
    m.least = pyo.Constraint(S, rule=lambda _, s: sum(m.order[s, :]) >= 80 * m.called[s])
    m.met = pyo.Constraint(K, rule=lambda _, k: sum(m.order[:, k]) + m.spot[k] >= m.need[k])
    m.cost = pyo.Objective(
        expr=sum(1.2 * m.reserve[s, k] + unit[s, k] * m.order[s, k] for s in S for k in K)
        + sum(fee[s] * m.called[s] for s in S)
        + 18 * sum(m.spot.values())
    )
    return asaa.declare(
        m,
        first_stage=[m.reserve],
        random={
            "need": mean * rng.lognormal(0, 0.4, (n, parts)),
            "share": np.where(rng.random((n, suppliers)) < 0.12, 0.2, 1.0),
        },
    )


def seats(n, seed=5):
    """Seats in three classes, then whole tickets; two chance rows. An extensive form."""
    rng = np.random.default_rng(seed)
    wanted, K = np.maximum(rng.normal([12, 28, 175], [4, 16, 20], (n, 3)).round(), 0), range(3)
    m = pyo.ConcreteModel()
    m.S = pyo.RangeSet(0, n - 1)
    m.seats, m.sold = (
        pyo.Var(K, within=pyo.NonNegativeIntegers),
        pyo.Var(m.S, K, within=pyo.NonNegativeIntegers),
    )
    m.missed = pyo.Var(m.S, range(2), within=pyo.Binary)
    m.room = pyo.Constraint(expr=2 * m.seats[0] + 1.5 * m.seats[1] + m.seats[2] <= 200)
    m.asked = pyo.Constraint(m.S, K, rule=lambda _, s, k: m.sold[s, k] <= wanted[s, k])
    m.held = pyo.Constraint(m.S, K, rule=lambda _, s, k: m.sold[s, k] <= m.seats[k])
    m.served = pyo.Constraint(
        m.S,
        range(2),
        rule=lambda _, s, c: (
            sum(m.seats[k] - wanted[s, k] for k in range(c + 1)) + 100 * m.missed[s, c] >= 0
        ),
    )
    m.rarely = pyo.Constraint(
        range(2), rule=lambda _, c: sum(m.missed[:, c]) <= (0.02, 0.05)[c] * n
    )
    m.income = pyo.Objective(
        expr=sum((3 - k) * m.sold[s, k] for s in m.S for k in K) / n, sense=pyo.maximize
    )
    return asaa.declare(m, first_stage=[m.seats], scenarios=m.S)


CASES = {
    "chain": lambda: chain(8, 15, 40, 3, 60),
    "chain-tight": lambda: chain(8, 15, 40, 3, 60, tight=True),
    "batches": lambda: batches(6, 10, 300),
    "microgrid": lambda: microgrid(48, 50),
    "modules": lambda: modules(10),
    "sourcing": lambda: sourcing(8, 6, 200),
    "seats": lambda: seats(1000),
}
