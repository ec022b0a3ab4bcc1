"""Reading an extensive form: the time beside Pyomo's LP writer, and the memory beside its model."""

import argparse
import statistics
import tempfile
import time
from typing import NamedTuple

import pyomo_asaa as asaa
from benchmarks.problems.hourly import expansion
from benchmarks.runners.measuring import heading, in_own_process, peak_megabytes, row

MOST_OVER_WRITER, MOST_FOR_TEN_TIMES = 2, 12


class Measurement(NamedTuple):
    """Processor seconds, and what the model and then the work add to the peak memory."""

    seconds: float
    model_megabytes: float
    megabytes: float


def measure(task: str, scenarios: int, hours: int) -> Measurement:
    with tempfile.TemporaryDirectory() as folder:
        work = {
            "write": lambda model: model.write(f"{folder}/model.lp"),
            "read": lambda model: asaa.as_problem(asaa.declare(model, scenarios=model.S)),
        }[task]
        work(expansion(3, 4))  # what it imports is paid for once
        empty, model = peak_megabytes(), expansion(scenarios, hours)
        built, started = peak_megabytes(), time.process_time()
        work(model)
        return Measurement(time.process_time() - started, built - empty, peak_megabytes() - built)


def median(task: str, scenarios: int, hours: int, repeats: int) -> Measurement:
    runs = [in_own_process(measure, task, scenarios, hours) for _ in range(repeats)]
    return Measurement(*map(statistics.median, zip(*runs)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=50)
    parser.add_argument("--hours", type=int, default=168)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    heading("scenarios", "writer, s", "reading, s", "model, MB", "reading, MB")
    found = []
    for scenarios in (given.scenarios, 10 * given.scenarios):
        writer, ours = (median(t, scenarios, given.hours, given.repeats) for t in ("write", "read"))
        row(scenarios, writer.seconds, ours.seconds, ours.model_megabytes, ours.megabytes)
        found.append((writer, ours))
    (writer, small), (_, large) = found
    heading("ratio", "measured", "at most", "met")
    for label, ratio, most in (
        ("time, to the writer's", small.seconds / writer.seconds, MOST_OVER_WRITER),
        ("time, with ten times the scenarios", large.seconds / small.seconds, MOST_FOR_TEN_TIMES),
        ("memory then, to the model's", large.megabytes / large.model_megabytes, 1),
    ):
        row(label, ratio, most, "yes" if ratio <= most else "no")


if __name__ == "__main__":
    main()
