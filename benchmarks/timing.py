"""Timing two things side by side."""

import math
import time
from typing import NamedTuple


class Row(NamedTuple):
    label: str
    ours: float
    theirs: float


def best(*jobs, seconds=1.0):
    """The least time that each job takes. They take turns, so that a busy moment hits all alike."""
    repeats = []
    for job in jobs:
        job()
        start = time.perf_counter()
        job()
        repeats.append(max(1, int(0.01 / (time.perf_counter() - start))))
    least, rounds, end = [math.inf] * len(jobs), 0, time.perf_counter() + seconds
    while rounds < 5 or time.perf_counter() < end:
        for at, (job, count) in enumerate(zip(jobs, repeats, strict=True)):
            start = time.perf_counter()
            for _ in range(count):
                job()
            least[at] = min(least[at], (time.perf_counter() - start) / count)
        rounds += 1
    return least


def duration(seconds):
    unit, scale = ("µs", 1e6) if seconds < 1e-3 else ("ms", 1e3) if seconds < 1 else ("s", 1)
    return f"{seconds * scale:.3g} {unit}"


def show(title, rows, *, faster=None, at_most=None):
    """Print each ratio and their geometric mean, as times `faster` than the peer or `at_most` times its time."""
    ratios = [row.theirs / row.ours if faster else row.ours / row.theirs for row in rows]
    mean = math.prod(ratios) ** (1 / len(ratios))
    print(f"\n{title}")
    for row, ratio in zip(rows, ratios, strict=True):
        print(f"  {row.label:<24} ours {duration(row.ours):>9}   peer {duration(row.theirs):>9}   {ratio:8.2f}")
    met = mean >= faster if faster else mean <= at_most
    target = f"times as fast (target: at least {faster})" if faster else f"times its time (target: at most {at_most})"
    print(f"  geometric mean {mean:.2f} {target}: {'met' if met else 'MISSED'}", flush=True)
