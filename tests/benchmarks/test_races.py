"""The races' rules and verdicts, on made-up finishes, and the peers on a tiny case."""

import math

import pytest

import pyomo_asaa as asaa
from benchmarks.problems import business_models, instances, planning_cases, pypsa_cases
from benchmarks.runners.measuring import Journal
from benchmarks.runners.races import ours, peers, race
from benchmarks.runners.races.finish import Finish
from benchmarks.runners.races.form import Form
from benchmarks.runners.races.report import print_tables, summary
from benchmarks.runners.races.standing import OURS, Standing
from benchmarks.runners.races.suite import HIGHS, HIPO, IPX, SCIP, SIMPLEX, SUITE, Case, Target

THRICE = Case("made-up", target=Target(speed_up=3))
FAILED = Finish(math.inf)


def done(seconds, objective=100.0):
    return Finish(seconds, objective, 1e-4)


def standing(*finishes, case=THRICE):
    return Standing(case, dict(zip([OURS, *case.peers()], finishes)))


@pytest.mark.parametrize(
    ("finishes", "ratio", "verdict"),
    [
        ([done(2), done(8), Finish(8), FAILED], "4", "met"),
        ([done(2), Finish(6), Finish(6), Finish(6)], ">3", "met"),
        ([done(2), Finish(6), Finish(4), Finish(6)], ">2", "open: 3 times"),
        ([done(2), done(8)], "≤4", "open: level, 3 times"),
        ([done(2), Finish(6), done(4), Finish(4)], "2", "missed: 3 times"),
        ([done(2), done(1), Finish(1), Finish(1)], "0.5", "missed: level, 3 times"),
        ([done(2), done(1, objective=90), done(8), Finish(8)], "4", "met"),
        ([Finish(10), done(5), Finish(5), Finish(5)], "≤0.5", "missed: level, 3 times"),
        ([Finish(10), Finish(99), Finish(99), Finish(99)], "None", "open: level, 3 times"),
        ([done(2), FAILED, FAILED, FAILED], "None", "open: level, 3 times"),
        ([done(2), Finish(1, limit=6), Finish(6), Finish(6)], ">0.5", "open: level, 3 times"),
        ([done(2), Finish(5.9, limit=6), Finish(6), Finish(6)], ">3", "met"),
        ([done(0.1)], "None", "open: level, 3 times"),
        ([FAILED], "None", "missed: no right answer"),
    ],
)
def test_a_ratio_says_when_it_is_only_a_bound(finishes, ratio, verdict):
    assert (str(standing(*finishes).ratio()), standing(*finishes).verdict()) == (ratio, verdict)


def test_the_table_says_which_target_was_met(capsys):
    finishes = done(2), Finish(6), Finish(6), Finish(6)
    print_tables([standing(*finishes), standing(*finishes, case=SUITE["river"])])
    targets = [line.split("|")[-2].strip() for line in capsys.readouterr().out.strip().splitlines()]
    assert targets[-2:] == ["met: level, 3 times", "met: level"]


def test_we_are_held_to_a_published_optimum():
    wrong = standing(done(1, 447.0), done(9, 446.856), Finish(9), Finish(9), case=SUITE["4node"])
    assert (wrong.ratio(), wrong.verdict()) == (None, "missed: no right answer")


@pytest.mark.parametrize(
    ("gap", "peer_seconds", "verdict"),
    [(0.01, 120, "met"), (0.02, 120, "missed"), (0.01, 9, "open")],
)
def test_gaps_are_compared_after_equal_times(gap, peer_seconds, verdict):
    own, peer = Finish(120, 100, gap, limit=120), Finish(peer_seconds, 100, 0.03)
    assert standing(own, peer, Finish(120), case=SUITE["shifts"]).verdict().startswith(verdict)


@pytest.mark.parametrize("peer", [FAILED, Finish(9, 100, 0.5, limit=120)])
def test_no_gap_is_better_than_that_of_peers_that_gave_up(peer):
    own = Finish(120, 100, 0.01, limit=120)
    assert standing(own, peer, peer, case=SUITE["shifts"]).verdict().startswith("open")


@pytest.mark.parametrize(
    ("other", "verdict"), [(done(9), "met"), (Finish(10), "met"), (done(8), "missed: baseline")]
)
def test_a_baseline(other, verdict):
    finishes = {OURS: done(10), "before": other} | dict.fromkeys([HIPO, IPX, SIMPLEX], Finish(10))
    assert Standing(SUITE["river"], finishes, "before").verdict() == verdict


def test_the_summary():
    exact, bounded = [done(1), done(2), FAILED, FAILED], [done(1), *[Finish(8)] * 3]
    standings = [
        standing(*exact, case=Case("a")),
        standing(*bounded),
        standing(FAILED, case=Case("c")),
    ]
    assert summary(standings) == [
        "Geometric mean of 2 ratios: at least 4",
        "Lower bounds among them: 1. Upper bounds: 0.",
        "Worst ratio: 2, on a",
        "No ratio: c",
        "Targets: 2 met, 1 missed, 0 open",
    ]


def test_peers_are_stopped_early_and_a_journal_resumes(monkeypatch, tmp_path):
    needed, started = {HIPO: 100, IPX: 25, SIMPLEX: 100}, []

    def pretend(function, *given):
        if function is ours.run:
            started.append(OURS)
            return done(10)
        if function is peers.run:
            peer, _, _, limit = given
            started.append((peer, limit))
            return done(needed[peer]) if needed[peer] <= limit else None

    def run(**rules):
        started.clear()
        one = race.Race(THRICE, race.Rules(**rules), Journal(str(tmp_path / "journal.json")))
        one.run()
        return str(one.standing().ratio())

    monkeypatch.setattr(race, "in_own_process", pretend)
    assert (run(limit=20), started) == (">2", [OURS, (HIPO, 20), (IPX, 20), (SIMPLEX, 20)])
    assert (run(), started) == ("2.5", [(HIPO, 30), (IPX, 30), (SIMPLEX, 25)])
    assert (run(multiple=50), started) == ("2.5", [])
    assert (run(again=True), started) == ("2.5", [OURS])
    assert (run(again=True, closing_time=0), started) == ("2.5", [])


@pytest.mark.parametrize(
    ("seconds", "rules", "ratio"), [(9, {}, ">10"), (9, {"multiple": 2}, ">2"), (11, {}, ">3")]
)
def test_a_quick_race_gives_the_peers_longer(seconds, rules, ratio, monkeypatch):
    monkeypatch.setattr(
        race, "in_own_process", lambda f, *_: done(seconds) if f is ours.run else None
    )
    one = race.Race(THRICE, race.Rules(**rules), Journal(None))
    one.run()
    assert str(one.standing().ratio()) == ratio


@pytest.mark.parametrize("peer", [IPX, SIMPLEX, HIGHS, SCIP, "SCIP Benders"])
def test_the_peers_solve_our_problem(peer, monkeypatch):
    monkeypatch.setattr(peers, "on_the_clock", lambda work, limit: (0.0, work()))
    peers.highspy.Highs.resetGlobalScheduler(True)  # as in a fresh process
    is_lp = peer in (IPX, SIMPLEX)
    model = business_models.stocking(3, 2, 4) if is_lp else business_models.facilities(4, 5, 3)
    finish = peers.PEERS[peer](Form.of(asaa.as_problem(model)), 1e-7, 60)
    peers.highspy.Highs.resetGlobalScheduler(True)
    assert finish.objective == pytest.approx(asaa.solve_exact(model).objective, rel=1e-5)


def test_every_case_has_a_source():
    known = {*planning_cases.CASES, *pypsa_cases.CASES}
    assert [name for name in SUITE if name not in known and not instances.is_public(name)] == []
