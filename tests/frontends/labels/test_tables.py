"""Labelled tables give the numbers that a bare array in index order would."""

import datetime
import io
import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labelled import PORTS, csv, model_of, rows_of
from pyomo_asaa import AsaaWarning, ModelError
from pyomo_asaa.frontends.pyomo.randomness import read_random

pytestmark = pytest.mark.filterwarnings("error::pyomo_asaa.AsaaWarning")

TRUTH = [[1, 2, 3], [4, 5, 6]]
WIDE = csv("cork,oslo,riga|3,1,2|6,4,5")
LONG = csv("day,port,tons|mo,riga,2|mo,oslo,1|tu,cork,6|mo,cork,3|tu,oslo,4|tu,riga,5")
SETS = [["oslo", "New York", "åre"], [7, 10, 3], ["x_1", "y"], [0.5, 2.0]]


def through_excel(frame):
    pytest.importorskip("openpyxl")
    book = io.BytesIO()
    frame.to_excel(book)
    return pd.read_excel(book)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.data())
def test_every_label_form_reads_like_the_bare_array(data):
    sets = data.draw(st.permutations(SETS))[: data.draw(st.integers(1, 3))]
    keys = list(itertools.product(*sets))
    truth = np.arange(2.0 * len(keys)).reshape(2, -1) + 100.25
    order = data.draw(st.permutations(range(len(keys))))
    levels = data.draw(st.permutations(range(len(sets))))
    spell = data.draw(
        st.sampled_from([lambda p: p, str, lambda p: str(p).upper(), lambda p: f" {p} "])
    )
    labels = [tuple(spell(keys[k][level]) for level in levels) for k in order]
    form = data.draw(st.sampled_from(["levels", "joined", "named", "long", "series", "mapping"]))
    frame = pd.DataFrame(truth[:, order], columns=pd.MultiIndex.from_tuples(labels))
    if form == "joined":
        frame.columns = ["_".join(str(part).strip() for part in label) for label in labels]
    if form == "named":
        frame.columns = [f"cargo[{','.join(map(str, label))}]" for label in labels]
    if form in ("long", "series"):
        rows = [(s, *label, truth[s, k]) for s in (0, 1) for label, k in zip(labels, order)]
        frame = pd.DataFrame(rows, columns=["scenario", *"abc"[: len(sets)], "tons"])
    if form in ("joined", "named", "long") and data.draw(st.booleans()):
        frame = pd.read_csv(io.StringIO(frame.to_csv()))
    if data.draw(st.booleans()):
        frame = frame.convert_dtypes()
    if form == "series":
        frame = frame.set_index(list(frame.columns[:-1]))["tons"]
    if form == "mapping":
        frame = frame.to_dict("list")
    assert rows_of(frame, *sets) == truth.tolist()


@pytest.mark.parametrize(
    "make",
    [
        lambda: WIDE.assign(day=pd.date_range("2031-01-01", periods=2)),
        lambda: through_excel(WIDE),
        lambda: through_excel(LONG),
        lambda: WIDE.astype(str),
        lambda: WIDE.astype("category"),
        lambda: WIDE.to_dict("records"),
        lambda: WIDE.to_records(),
        lambda: [row for _, row in WIDE.iterrows()],
        lambda: WIDE.T.apply(list, axis=1),
        lambda: pd.DataFrame(TRUTH),
        lambda: LONG,
        lambda: WIDE.set_axis(["mo", "tu"]).to_dict("index"),
        lambda: LONG.set_index(["port", "day"]).tons.to_dict(),
        lambda: LONG.set_index("day"),
        lambda: LONG.astype({"port": "category"}),
        lambda: LONG.assign(day=LONG.day.map({"mo": 1, "tu": 2})),
        lambda: LONG.assign(country=LONG.port.str[0]),
        lambda: LONG.assign(cargo=LONG.tons, tons=0.5),
        lambda: LONG.set_index(["port", "day"]).tons,
        lambda: LONG.pivot(index="day", columns="port"),
        lambda: LONG.assign(cargo=LONG.tons, tons=0).pivot(index="day", columns="port"),
    ],
)
def test_forms_of_one_table(make):
    assert rows_of(make(), PORTS) == TRUTH


def test_rows_of_hours_under_columns_of_ports():
    frame = csv("day,hour,riga,oslo|mo,1,3,1|mo,2,4,2|tu,2,8,6|tu,1,7,5")
    expected = [[1, 2, 3, 4], [5, 6, 7, 8]]
    assert rows_of(frame, PORTS[:2], [1, 2]) == expected
    assert rows_of(frame.set_index(["day", "hour"]), PORTS[:2], [1, 2]) == expected


def test_long_tables_of_numbers_of_one_element_and_of_a_scalar():
    numbers = csv("year,node,tons|2001,1,1|2001,2,2|2001,3,3|2002,3,6|2002,2,5|2002,1,4")
    assert rows_of(numbers, [1, 2, 3]) == TRUTH
    assert rows_of(LONG, ["riga"]) == [[2], [5]]
    assert rows_of(csv("scenario,tons|dry,1|wet,4")) == [[1], [4]]


def test_a_column_of_probabilities_is_not_dropped_in_silence():
    for frame in (WIDE, LONG):
        with pytest.warns(AsaaWarning, match="pass it as `probabilities`"):
            assert rows_of(frame.assign(Probability=0.5), PORTS) == TRUTH
    frame = WIDE.assign(prob=[0.2, 0.8])
    (table,) = read_random(model_of(PORTS), {"cargo": frame}, frame.prob).factors
    assert table.probabilities.tolist() == [0.2, 0.8]


def test_dates_meet_their_text():
    days = [datetime.date(2031, 1, 1), datetime.date(2031, 1, 2)]
    assert rows_of(csv("2031-01-02,2031-01-01 00:00:00|2,1"), days) == [[1, 2]]


def test_an_index_may_differ_only_by_case():
    assert rows_of(csv("A, a|2,1"), ["a", "A"]) == [[1, 2]]


def test_the_names_of_levels_settle_their_order():
    m = pyo.ConcreteModel()
    m.source, m.sink = pyo.Set(initialize=[1, 2]), pyo.Set(initialize=[1, 2])
    m.cargo = pyo.Param(m.source, m.sink, mutable=True, initialize=0)
    columns = pd.MultiIndex.from_product([[1, 2], [1, 2]], names=["sink", "source"])
    wide = pd.DataFrame([[11, 21, 12, 22]], columns=columns)
    long = csv("scenario,sink,source,tons|0,1,1,11|0,1,2,21|0,2,1,12|0,2,2,22")
    for frame in (wide, long):
        outcomes = read_random(m, {"cargo": frame}, None).factors[0].outcomes
        assert outcomes.tolist() == [[11, 12, 21, 22]]


def test_slices_and_elements_find_their_columns():
    m = model_of(PORTS, ["in", "out"])
    read = read_random(m, [(m.cargo[:, "in"], WIDE)], None)
    assert read.factors[0].outcomes.tolist() == TRUTH
    read = read_random(model_of(PORTS), {"cargo[riga]": WIDE}, None)
    assert read.factors[0].outcomes.tolist() == [[2], [5]]


def test_a_frame_may_name_the_params():
    frame = csv("day, Fee,cargo[riga]|mo,1,2|tu,3,4")
    read = read_random(model_of(PORTS), frame, {"tu": 0.75, "mo": 0.25})
    assert [p.name for p in read.params] == ["fee", "cargo[riga]"]
    assert read.factors[0].probabilities.tolist() == [0.25, 0.75]
    with pytest.raises(ModelError, match="Did you mean 'fee'"):
        read_random(model_of(PORTS), csv("day,fees|mo,1"), None)


@pytest.mark.parametrize("header", ["a,b,c", "oslo,rigga,cork"])
def test_other_labels_go_by_position_with_a_warning(header):
    with pytest.warns(AsaaWarning, match="by position.* as 'riga'"):
        assert rows_of(csv(f"{header}|1,2,3|4,5,6"), PORTS) == TRUTH


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (csv("cork,oslo,rigga|3,1,2"), "Missing: 'riga'. Unknown: 'rigga'. Did you mean 'riga'"),
        (csv("oslo,riga|1,2"), "Missing: 'cork'"),
        (csv(",riga,cork|0,2,3"), "Missing: 'oslo'"),
        (csv("day,riga,cork|mo,2,3"), "Missing: 'oslo'"),
        (csv("oslo;riga;cork|1;2;3"), "`sep`"),
        (csv("oslo,riga,cork,OSLO|1,2,3,4"), "'oslo' is given more than once"),
        (csv("oslo,riga,cork,oslo|1,2,3,4"), "'oslo' is given more than once"),
        (csv("day,oslo,riga,cork|mo,1,2,3|tu,4,,6"), "column 'riga', row 'tu' is missing"),
        (csv("oslo,riga,cork|1,2,3|4,,6").convert_dtypes(), "column 'riga', row 1 is missing"),
        (csv('oslo,riga,cork|1,"2,5",3'), "column 'riga', row 0 is '2,5'.*decimal"),
        (WIDE.assign(riga=pd.Timestamp("2031-01-01")), "column 'riga', row 0 .* a date"),
        (WIDE.T, "Transpose"),
        (pd.DataFrame(np.eye(3), index=PORTS), "Transpose"),
        (WIDE[:0], "one or more row"),
        (LONG[:-1], "'riga' in scenario 'tu' has no rows"),
        (pd.concat([LONG, LONG[:1]], ignore_index=True), "'riga' in scenario 'mo' has 2 rows"),
        (LONG.replace("riga", "rigga"), "Did you mean 'riga'"),
        (LONG.assign(price=2.5), "one column of values"),
        ({"oslo": [1], "rigga": [2]}, "Did you mean 'riga'"),
    ],
)
def test_refusals_name_the_place(data, message):
    with pytest.raises(ModelError, match=message):
        rows_of(data, PORTS)


def test_two_readings_are_refused():
    with pytest.raises(ModelError, match="could mean"):
        rows_of(csv("a_b_c,other|1,2"), [("a_b", "c"), ("a", "b_c")])
    columns = pd.MultiIndex.from_product([["in"], [1, 2], [1, 2]])
    with pytest.raises(ModelError, match="more than one order"):
        rows_of(pd.DataFrame([[1, 2, 3, 4]], columns=columns), [1, 2], [1, 2], ["in"])


def test_a_shape_must_not_cut_across_the_index():
    cells = np.arange(24.0)
    for shape in ((2, 3, 4), (6, 4), (2, 12), (24, 1)):
        assert rows_of(cells.reshape(1, *shape), *map(range, (2, 3, 4))) == [cells.tolist()]
    assert rows_of(cells.reshape(1, 4, 6), range(24)) == [cells.tolist()]
    with pytest.raises(ModelError, match="shape"):
        rows_of(cells.reshape(1, 4, 3, 2), *map(range, (2, 3, 4)))


@pytest.mark.parametrize(
    "make",
    [
        lambda: pyo.Set(initialize=PORTS, ordered=False),
        lambda: pyo.Set(initialize=set(PORTS)),  # fails if Pyomo moves Set._init_values
    ],
)
def test_an_unordered_index_needs_labels(make):
    m = pyo.ConcreteModel()
    m.ports = make()
    m.cargo = pyo.Param(m.ports, [1], mutable=True, initialize=0)
    with pytest.raises(ModelError, match="order of the index changes"):
        read_random(m, {"cargo": TRUTH}, None)
    read = read_random(m, {"cargo": WIDE.add_suffix("_1")}, None)
    first = dict(zip((p.index()[0] for p in read.params), read.factors[0].outcomes[0]))
    assert first == dict(zip(PORTS, TRUTH[0]))


def test_sorted_sets_and_sets_of_numbers_have_an_order():
    m = pyo.ConcreteModel()
    m.ports = pyo.Set(initialize=set(PORTS), ordered=pyo.Set.SortedOrder)
    assert rows_of(TRUTH, m.ports) == rows_of(TRUTH, {1, 2, 3}) == TRUTH


@pytest.mark.parametrize(
    "cargo", [LONG, WIDE.assign(day=["mo", "tu"]), WIDE.set_axis([" Mo", "TU"])]
)
@pytest.mark.parametrize(
    "chances",
    [{"tu": 0.9, "mo": 0.1}, pd.Series({"tu": 0.9, "mo": 0.1}), csv("day,p|tu,0.9|mo,0.1")],
)
def test_rows_are_aligned(cargo, chances):
    random = {"cargo": cargo, "fee": pd.Series({"tu": 20, "mo": 10})}
    (table,) = read_random(model_of(PORTS), random, chances).factors
    assert table.outcomes.tolist() == [[1, 2, 3, 10], [4, 5, 6, 20]]
    assert table.probabilities.tolist() == [0.1, 0.9]


def test_rows_that_do_not_align():
    m, days = model_of(), pd.Series({"mo": 1, "tu": 2})
    with pytest.raises(ModelError, match=r"Missing: 'mo'. Unknown: 'we'"):
        read_random(m, {"cargo": days, "fee": {"tu": 1, "we": 2}}, None)
    with pytest.warns(AsaaWarning, match="by position"):
        read_random(m, {"cargo": days, "fee": pd.Series({"a": 1, "b": 2})}, None)
    with pytest.warns(AsaaWarning, match="probabilities have no labels"):
        read_random(m, {"cargo": days, "fee": days[::-1]}, [0.1, 0.9])


def test_a_functions_tables_are_matched_and_warn_once():
    def sample(rng, n):
        return {"cargo": pd.DataFrame([[3, 1, 2, 0]] * n, columns=["cork", "oslo", "riga", "id"])}

    read = read_random(model_of(PORTS), sample, None)
    assert read.factors[0].draw(np.random.default_rng(0), 2).tolist() == [[1, 2, 3]] * 2
    assert read.notes == ("Left out of 'cargo': 'id'.",)
    with pytest.warns(AsaaWarning, match="by position"):
        read = read_random(
            model_of(PORTS), lambda rng, n: {"cargo": csv("a,b,c" + "|1,2,3" * n)}, None
        )
    assert read.factors[0].draw(np.random.default_rng(0), 1).tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    "table",
    [
        csv("cork,oslo,riga|,,|3,1,2|,,|6,4,5| , ,"),
        csv("day,cork,oslo,riga|mo,3,1,2|,,,|tu,6,4,5"),
        csv("day,cork,oslo,riga|mo,3,1,2|,,,|tu,6,4,5", index_col=0),
        csv("day,port,tons|1,riga,2|1,oslo,1|1,cork,3|,,|2,cork,6|2,oslo,4|2,riga,5"),
        csv("day,port,tons|mo,RIGA,2|mo,oslo,1|mo, cork,3|tu,cork,6|tu,Oslo ,4|tu,riga,5"),
        csv("day,port,tons|Mo,riga,2|mo ,oslo,1|MO,cork,3|tu,cork,6|Tu,oslo,4|tu,Riga,5"),
        csv("day,port,tons|a,riga,2|a,oslo,1|a,cork,3|A,cork,6|A,oslo,4|A,riga,5"),
    ],
)
def test_an_untidy_table_reads_as_the_tidy_one(table):
    assert rows_of(table, PORTS) == TRUTH


def test_columns_of_one_file_lose_its_empty_rows_together():
    frame = csv("fee,cargo,p|1,3,0.25|,,|2,4,0.75")
    for random in (frame[["fee", "cargo"]], {"fee": frame["fee"], "cargo": frame["cargo"]}):
        (table,) = read_random(model_of(), random, frame["p"]).factors
        assert table.outcomes.tolist() == [[1, 3], [2, 4]]
        assert table.probabilities.tolist() == [0.25, 0.75]
    with pytest.raises(ModelError, match="row 1 is missing"):
        read_random(model_of(), {"fee": frame["fee"]}, None)
    with pytest.raises(ModelError, match="row 'tu' is missing"):
        rows_of(csv("day,cork,oslo,riga|mo,3,1,2|tu,,,"), PORTS)
