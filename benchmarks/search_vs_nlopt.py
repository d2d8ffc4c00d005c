#!/usr/bin/env python3
"""Compares our ESCH and Subplex with NLopt's by the evaluations they need to reach the same loss.

Needs `pip install nlopt`. Prints the table of docs/search.md. It counts and does not time, so the
figures do not depend on the machine.
"""

import argparse
import json
import math
import random
import statistics
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import nlopt  # type: ignore[import-untyped]

ROOT = Path(__file__).resolve().parent.parent
BUDGET = 5000
FIRST_STEP = 0.1
Point = Sequence[float]


def sphere(x: Point) -> float:
    return sum(v * v for v in x)


def rosenbrock(x: Point) -> float:
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))


def powell(x: Point) -> float:
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def rastrigin(x: Point) -> float:
    return sum(v * v + 10 - 10 * math.cos(math.tau * v) for v in x)


def ackley(x: Point) -> float:
    waves = statistics.fmean(math.cos(math.tau * v) for v in x)
    return 20 + math.e - 20 * math.exp(-0.2 * math.sqrt(sphere(x) / len(x))) - math.exp(waves)


def absolute_sum(x: Point) -> float:
    return sum(abs(v) for v in x)


def kinked_valley(x: Point) -> float:
    """The absolute errors of a sum of Gaussian bumps at 35 points: shaped like a calibration's loss."""
    centres = [i / (len(x) - 1) for i in range(len(x))]
    width = 1.5 / (len(x) - 1)
    return sum(abs(sum(v * math.exp(-(((k / 34 - c) / width) ** 2)) for v, c in zip(x, centres))) for k in range(35))


@dataclass(frozen=True)
class Problem:
    """Every minimum is zero."""

    method: str
    loss: Callable[[Point], float]
    dimensions: int
    lower: float
    upper: float
    target: float


PROBLEMS = [
    Problem("esch", sphere, 4, -3, 7, 0.1),
    Problem("esch", absolute_sum, 7, -3, 7, 1),
    Problem("esch", rastrigin, 4, -3, 7, 3),
    Problem("esch", ackley, 4, -20, 40, 3),
    Problem("esch", rosenbrock, 4, -2, 2, 3),
    Problem("esch", kinked_valley, 4, -3, 7, 3),
    Problem("subplex", sphere, 4, -3, 7, 1e-6),
    Problem("subplex", rosenbrock, 2, -2, 2, 1e-4),
    Problem("subplex", rosenbrock, 4, 0, 2, 1e-4),
    Problem("subplex", powell, 4, -4, 5, 1e-4),
    Problem("subplex", absolute_sum, 4, -3, 7, 1e-3),
    Problem("subplex", absolute_sum, 7, -3, 7, 1e-3),
    Problem("subplex", absolute_sum, 4, 0, 7, 1e-3),
    Problem("subplex", kinked_valley, 4, -3, 7, 0.05),
    Problem("subplex", kinked_valley, 5, -3, 7, 0.05),
    Problem("subplex", kinked_valley, 7, -3, 7, 0.05),
]


def build() -> str:
    """Builds the Rust side and returns its path."""
    command = ["cargo", "build", "-q", "-p", "contango-search", "--example", "piped", "--message-format=json"]
    messages = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
    return next(str(path) for line in messages.splitlines() if (path := json.loads(line).get("executable")))


def ours(program: str, problem: Problem, start: Point, seed: int) -> float:
    arguments = [program, problem.method, BUDGET, seed, FIRST_STEP, problem.lower, problem.upper, *start]
    pipe = subprocess.PIPE
    with subprocess.Popen([str(a) for a in arguments], stdin=pipe, stdout=pipe, text=True) as child:
        assert child.stdin and child.stdout
        for count, line in enumerate(child.stdout, 1):
            loss = problem.loss(json.loads(line))
            if loss <= problem.target:
                return count
            print(loss, file=child.stdin, flush=True)
    return math.inf


def theirs(problem: Problem, start: Point, seed: int) -> float:
    """Counts distinct points, as if NLopt too were behind a cache."""
    losses: dict[tuple[float, ...], float] = {}
    search = nlopt.opt(nlopt.GN_ESCH if problem.method == "esch" else nlopt.LN_SBPLX, problem.dimensions)

    def objective(x: Point, _gradient: object) -> float:
        point = tuple(map(float, x))
        if point not in losses:
            losses[point] = problem.loss(point)
        if losses[point] <= problem.target or len(losses) >= BUDGET:
            search.force_stop()
        return losses[point]

    nlopt.srand(seed)
    search.set_min_objective(objective)
    search.set_lower_bounds(problem.lower)
    search.set_upper_bounds(problem.upper)
    search.set_initial_step(FIRST_STEP * (problem.upper - problem.lower))
    search.set_xtol_abs(1e-10 * (problem.upper - problem.lower))
    search.set_maxeval(20 * BUDGET)
    try:
        search.optimize(list(start))
    except (nlopt.ForcedStop, nlopt.RoundoffLimited):
        pass
    return next((count for count, loss in enumerate(losses.values(), 1) if loss <= problem.target), math.inf)


def cells(counts: list[float]) -> str:
    median = statistics.median(counts)
    return f"{f'{median:,.0f}' if math.isfinite(median) else '-'} | {sum(map(math.isfinite, counts))}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=21)
    parser.add_argument("--method", choices=["esch", "subplex"])
    options = parser.parse_args()
    program = build()
    print("| search | function | n | box | target | ours | reached | NLopt | reached |")
    print("|---|---|--:|---|--:|--:|--:|--:|--:|")
    for p in PROBLEMS:
        if options.method not in (None, p.method):
            continue
        runs = []
        for seed in range(1, options.seeds + 1):
            draw = random.Random(seed)
            start = [draw.uniform(p.lower, p.upper) for _ in range(p.dimensions)]
            runs.append((ours(program, p, start, seed), theirs(p, start, seed)))
        name = p.loss.__name__.replace("_", " ")
        counts = " | ".join(cells(list(side)) for side in zip(*runs))
        print(f"| {p.method} | {name} | {p.dimensions} | {p.lower} to {p.upper} | {p.target:g} | {counts} |", flush=True)


if __name__ == "__main__":
    main()
