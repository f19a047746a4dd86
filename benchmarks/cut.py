"""Measure the exact cut against its targets: python benchmarks/cut.py [PART...] [--sample N]

Times are CPU times of this process.
"""

import argparse
import math
import random
import statistics
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from library_calls import library_calls
from models import FIXTURES
from scipy.optimize import differential_evolution, minimize
from timing import Row, duration, show

import fuzzy_transpile
from fuzzy_runtime import Measurement, PropagationError, Result
from fuzzy_runtime.measurement import DIVISORS
from fuzzy_runtime.structure import leaves
from fuzzy_transpile.compiler.pipeline import only_function
from fuzzy_transpile.compiler.read.source import Source
from fuzzy_transpile.inputs.inputs_file import InputsFile

# Each input's bound and standard uncertainty, as shares of its value.
ERRORS = {"5 % bounds": (0.05, 0.0), "1 % bounds and 1 % standard uncertainties": (0.01, 0.01)}
Z = statistics.NormalDist().inv_cdf(0.975)


def timed(job):
    start = time.process_time()
    return job(), time.process_time() - start


def verdict(is_met):
    return "met" if is_met else "MISSED"


# Library calls


class Outcome(NamedTuple):
    name: str
    is_expanded: bool
    shortfall: float  # Of our worse end behind the optimiser's, as a share of the width.
    shortfall_unproved: float  # The same, with no help from the proof.
    excess: float  # Of the proved width over the attained one, as a share of that.
    is_false: bool
    is_outside_paper: bool
    seconds: float
    why: str


def optimised(call, bound, std):
    """The least and the greatest value that scipy finds: by differential evolution, and SLSQP from several starts."""
    x, seen = np.array(list(call.measured.values())), []
    n, size = len(x), len(x) * (2 if std else 1)

    def value(u):
        move = bound * np.clip(u[:n], -1, 1) + (Z * std * u[n:] / max(np.linalg.norm(u[n:]), 1) if std else 0)
        seen.append(call.at(x + abs(x) * move * (1 - 1e-12)))
        return seen[-1]

    starts = np.random.default_rng(1).uniform(-1, 1, (200, size))
    starts[100:] = np.sign(starts[100:])
    values = np.array([value(each) for each in (np.zeros(size), *starts)])
    unit = (np.nanmax(values) - np.nanmin(values)) or 1.0
    in_ball = [{"type": "ineq", "fun": lambda u: 1 - u[n:] @ u[n:]}] if std else []
    for sign in (1, -1):

        def cost(u, sign=sign):
            found = sign * (value(u) - values[0]) / unit
            return found if math.isfinite(found) else 1e3

        evolved = differential_evolution(cost, [(-1, 1)] * size, popsize=6, maxiter=25, seed=1, polish=False)
        for start in (evolved.x, np.zeros(size), *starts[np.argsort(sign * values[1:])[:3]]):
            minimize(cost, start, method="SLSQP", bounds=[(-1, 1)] * size, constraints=in_ball, tol=1e-9)
    return np.nanmin(seen), np.nanmax(seen)


def outcome(call, model, bound, std):
    measured = {
        name: Measurement(value, systematic=bound * abs(value), std=std * abs(value) if std else None)
        for name, value in call.measured.items()
    }
    result = model(**measured)
    found, seconds = timed(lambda: result.exact_cut(prove=False))
    cut, (low, high) = result.exact_cut(), optimised(call, bound, std)
    rounding = 1e-12 * max(abs(low), abs(high))
    width = max(high, cut.high) - min(low, cut.low) + rounding or 1.0
    for end, witness in ((cut.low, cut.at_low), (cut.high, cut.at_high)):
        assert call.at(witness[name] for name in measured) == end, f"{call.name} has a false witness"
    return Outcome(
        call.name,
        result.form == "expanded",
        *(max(each.low - low, high - each.high) / width for each in (cut, found)),
        excess=(np.ptp(cut.proved) - (cut.high - cut.low) - rounding) / width if cut.proved else math.inf,
        is_false=bool(cut.proved) and max(cut.proved[0] - low, high - cut.proved[1]) > rounding,
        is_outside_paper=cut.exceeds_interval,
        seconds=seconds,
        why="" if cut.proved else next(note for note in cut.notes if "no proof" in note),
    )


def libraries(given):
    calls = list(library_calls())
    chosen = random.Random(given.seed).sample(calls, min(given.sample or len(calls), len(calls)))
    outcomes, refused = {title: [] for title in ERRORS}, set()
    for call in chosen:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.py")
            path.write_text(call.source, encoding="utf-8")
            model = fuzzy_transpile.load(path).measurand
        for title, errors in ERRORS.items():
            try:
                outcomes[title].append(outcome(call, model, *errors))
            except PropagationError:
                refused.add(call.name)
    print(f"\n{len(chosen)} of {len(calls)} documented calls. Refused by the transpiler: {sorted(refused) or 'none'}")
    for title, each in outcomes.items():
        summarise(title, each)


def summarise(title, outcomes):
    def share(label, hits, among, target):
        print(f"  {label}: {hits} of {len(among)} (target: {target:.0%}): {verdict(hits >= target * len(among))}")

    expanded = [each for each in outcomes if each.is_expanded]
    print(f"\nWith {title}")
    share("ends within 0.2 % of scipy's", sum(each.shortfall <= 0.002 for each in outcomes), outcomes, 0.97)
    share("  with no proof's help", sum(each.shortfall_unproved <= 0.002 for each in outcomes), outcomes, 0.97)
    share("expanded, and proved within 2 %", sum(each.excess <= 0.02 for each in expanded), expanded, 0.85)
    false = [each.name for each in outcomes if each.is_false]
    print(f"  false proofs: {false or 'none'}: {verdict(not false)}")
    print(f"  the paper's interval misses part of the cut: {sum(each.is_outside_paper for each in outcomes)}")
    times = [each.seconds for each in outcomes]
    print(f"  found in {duration(statistics.median(times))} (median) to {duration(max(times))}")
    for each in outcomes:
        if each.shortfall_unproved > 0.002:
            print(f"    short by {each.shortfall_unproved:.2%}, and {each.shortfall:.2%} after the proof: {each.name}")
        if each.is_expanded and each.excess > 0.02:
            print(f"    {each.name}: {each.why or f'proved {each.excess:.1%} wider'}")


# Speed


def fixture_calls():
    for path in sorted(FIXTURES.glob("*/model.py")):
        stated = InputsFile(path.with_suffix(".toml"))
        name = stated.function or only_function(Source.read(path))
        model = getattr(fuzzy_transpile.load(path), name).using(**stated.settings)
        yield path.parent.name, model, stated.arguments(model, model.settings.alpha)


def least_time(model, arguments, *, prove, repeats):
    """Of the slowest output's cut. Each is of a new call, since a cut is cached."""
    times = []
    for _ in range(repeats):
        results = [leaf for _, leaf in leaves(model(**arguments)) if isinstance(leaf, Result)]
        times.append(max(timed(lambda each=each: each.exact_cut(prove=prove))[1] for each in results))
    return min(times)


def fixtures(_):
    print("\nThe fixtures (targets: found in under 5 ms, and proved in under 0.2 s)")
    for name, model, arguments in fixture_calls():
        found, proved = (least_time(model, arguments, prove=p, repeats=r) for p, r in ((False, 30), (True, 3)))
        results = [leaf for _, leaf in leaves(model(**arguments)) if isinstance(leaf, Result)]
        is_proved = all(each.exact_cut().proved for each in results)
        print(
            f"  {name:<18} found in {duration(found):>8}: {verdict(found < 0.005):<7}"
            f"{'proved' if is_proved else 'not proved'} in {duration(proved):>8}: {verdict(is_proved and proved < 0.2)}"
        )


# suncal is given each model as a formula, which it runs on whole arrays.
FORMULAS = {
    "cadmium": "f = mass * purity / (volume / 1000)",
    "comparison_loss": "f = x1**2 + x2**2",
    "end_gauge": "f = l_s + d_mean + d_random + d_systematic"
    " - l_s * (d_alpha * (theta_mean + theta_cycle) + alpha_s * d_theta)",
    "mass": "f = (m_ref + dm_ref) * (1 + (rho_air - 1.2) * (1 / rho_weight - 1 / rho_ref)) - 100000",
}


def monte_carlo(_):
    import suncal

    rows = []
    for name, model, arguments in fixture_calls():
        if name not in FORMULAS:
            continue
        peer = suncal.Model(FORMULAS[name])
        for key, each in arguments.items():
            variable = peer.var(key).measure(each.value)
            if each.std is not None:
                variable.typeb(dist="normal", std=each.std)
            if each.systematic:
                variable.typeb(dist="uniform", a=each.systematic * math.sqrt(3) / DIVISORS[each.distribution])
        runs = [timed(lambda peer=peer: peer.monte_carlo(samples=10**6).expand("f", conf=0.95)) for _ in range(3)]
        interval, cut = runs[0][0], model(**arguments).exact_cut(prove=False)
        assert cut.low < (interval.low + interval.high) / 2 < cut.high, f"{name} is not the same model for both"
        rows.append(Row(name, least_time(model, arguments, prove=False, repeats=30), min(each[1] for each in runs)))
    show("Finding the cut, beside suncal's Monte Carlo of a million trials", rows, faster=20)


PEAK = """
import numpy as np
from scipy.optimize import curve_fit


def peak(x, height, centre, width):
    return height * np.exp(-(((x - centre) / width) ** 2) / 2)


def area(x, y):
    height, _, width = curve_fit(peak, x, y, p0=[1.0, 0.0, 1.0])[0]
    return height * width * np.sqrt(2 * np.pi)
"""


def fit(_):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.py")
        path.write_text(PEAK, encoding="utf-8")
        model = fuzzy_transpile.load(path, "area").area
    x = np.linspace(-4, 4, 400)
    y = 2 * np.exp(-(((x - 0.3) / 0.8) ** 2) / 2) + np.random.default_rng(0).normal(0, 0.02, len(x))
    result = model(Measurement(x, std=0.005), Measurement(y, systematic=0.01, std=0.02))
    cut, found = timed(result.exact_cut)
    _, noted = timed(lambda: cut.notes)
    print(f"\nA peak fitted to 400 points, with 800 inputs: {result}, and the exact cut {cut}")
    print(f"  found in {duration(found)}, and its notes in {duration(noted)}: {verdict(found + noted < 10)}")


PARTS = {each.__name__: each for each in (libraries, fixtures, monte_carlo, fit)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--sample", type=int, metavar="N", help="take so many library calls at random; default: all")
    parser.add_argument("--seed", type=int, default=0, help="of that sample")
    asked = parser.parse_args()
    if unknown := set(asked.parts) - set(PARTS):
        parser.error(f"there is no part called {', '.join(unknown)}")
    warnings.simplefilter("ignore")
    for part in asked.parts or PARTS:
        PARTS[part](asked)
