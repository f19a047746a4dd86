"""Measure the product beside its peers, checking that the answers agree: python benchmarks/run.py [PART...]"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import tables
from models import FIXTURES, FUNCTIONS, Model
from timing import Row, best, duration, show

import fuzzy_runtime
import fuzzy_transpile
from fuzzy_runtime import PRODUCT, Measurement
from fuzzy_runtime.batch import kernel
from fuzzy_transpile.compiler.header import Options
from fuzzy_transpile.compiler.pipeline import generate

ROWS = 10**6
K = PRODUCT.k(0.05)


def one_call(model):
    import GTC
    import uncertainties
    from uncertainties import umath

    ours, measured = model.ours, model.inputs
    pairs = [(each.value, std) for each, std in zip(measured, model.stds, strict=True)]
    ufloats, ureals = ([make(*pair) for pair in pairs] for make in (uncertainties.ufloat, GTC.ureal))
    with_ufloats, with_ureals = model.using(umath), model.using(GTC)
    np.testing.assert_allclose(
        [with_ufloats(*ufloats).std_dev, with_ureals(*ureals).u], ours(*measured).gum.std, rtol=1e-9
    )
    times = best(
        lambda: ours(*measured).interval, lambda: with_ufloats(*ufloats).std_dev, lambda: with_ureals(*ureals).u
    )
    return Row(model.name, times[0], min(times[1:]))


def call(folder):
    show(
        "One call to .interval, against the faster of uncertainties and GTC",
        [one_call(Model(name)) for name in FUNCTIONS],
        faster=10,
    )


def in_jax(model, columns):
    import jax

    jax.config.update("jax_enable_x64", True)
    jnp, f, every = jax.numpy, model.on_arrays(jax.numpy), tuple(range(len(columns)))
    widths = [each.systematic + K * each.sigma for each in columns]

    def row(*x):
        def along(j):
            # One direction at a time keeps every number a column of its own, which jax.hessian would not.
            return jax.jvp(lambda t: jax.grad(f, every)(*x[:j], t, *x[j + 1 :]), (x[j],), (1.0,))[1]

        gradient, hessian = jax.grad(f, every)(*x), [along(j) for j in every]
        c = [abs(gradient[i]) + sum(abs(hessian[i][j]) * widths[j] for j in every) for i in every]
        random = sum((c[i] * columns[i].sigma) ** 2 for i in every)
        return f(*x), sum(c[i] * columns[i].systematic for i in every), jnp.sqrt(random)

    compiled, values = jax.jit(jax.vmap(row)), [jnp.asarray(each.value) for each in columns]
    return lambda: jax.block_until_ready(compiled(*values))


def compiled_batch(model):
    columns = model.columns(ROWS)
    start = time.perf_counter()
    found = model.ours.batch(*columns)
    first = time.perf_counter() - start
    assert found.ok.all() and all(
        loop for each in model.ours._expansion.kernels.values() for loop in each.loops.values()
    )
    jax, bare, values = in_jax(model, columns), model.on_arrays(np), [each.value for each in columns]
    for ours, theirs in zip((found.value, found.fuzzy.systematic, found.fuzzy.sigma), jax(), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(found.value, bare(*values), rtol=1e-9, atol=1e-9)
    times = best(lambda: model.ours.batch(*columns).fuzzy, jax, lambda: bare(*values), seconds=3)
    return Row(model.name, times[0], times[1]), Row(model.name, times[0], times[2]), first


def batch(folder):
    import numba  # noqa: F401  So that its import is not counted as compiling.

    against_jax, against_numpy, compiling = zip(*(compiled_batch(Model(name)) for name in FUNCTIONS), strict=True)
    show("A compiled batch of 10⁶ rows, against JAX", against_jax, faster=3)
    show("The same batch, against the bare model in numpy, value only", against_numpy, at_most=1.5)
    print("\nThe first batch, which compiles, and the first in a later process, which reads the cache")
    code = (
        "import time, numba, run; m = run.Model({!r}); c = m.columns(run.ROWS); "
        "t = time.time(); m.ours.batch(*c); print(time.time() - t)"
    )
    for name, seconds in zip(FUNCTIONS, compiling, strict=True):
        later = subprocess.check_output([sys.executable, "-c", code.format(name)], cwd=Path(__file__).parent)
        print(f"  {name:<24} {duration(seconds):>9}   {duration(float(later)):>9}")


def numpy_batch(model):
    from uncertainties import umath, unumpy

    few = 2_000  # unumpy's time is linear in the rows, and 10⁶ of them would take minutes.
    columns = model.columns(ROWS)
    arrays = [unumpy.uarray(each.value[:few], std) for each, std in zip(columns, model.stds, strict=True)]
    theirs = np.frompyfunc(model.using(umath), 3, 1) if model.name == "platinum" else model.using(unumpy)
    alike = [Measurement(each.value[:few], sigma=std) for each, std in zip(columns, model.stds, strict=True)]
    np.testing.assert_allclose(
        model.ours.using(order=1).batch(*alike).fuzzy.sigma, unumpy.std_devs(theirs(*arrays)), rtol=1e-9
    )
    ours, peer = best(lambda: model.ours.batch(*columns).fuzzy, lambda: unumpy.std_devs(theirs(*arrays)))
    return Row(model.name, ours, peer * ROWS / few)


def blocks(folder):
    threshold, kernel.ROWS_WORTH_COMPILING = kernel.ROWS_WORTH_COMPILING, np.inf
    show(
        "A batch of 10⁶ rows without numba, against uncertainties.unumpy",
        [numpy_batch(Model(name)) for name in FUNCTIONS],
        faster=100,
    )
    kernel.ROWS_WORTH_COMPILING = threshold


def arrays(folder):
    from uncertainties import unumpy

    path = folder / "square.py"
    path.write_text("import numpy as np\ndef mean_square(x):\n    return np.mean(x**2)\n")
    ours, values = fuzzy_transpile.load(path).mean_square, np.random.default_rng(0).uniform(1, 2, 10_000)
    measured, ufloats = Measurement(values, std=0.01), unumpy.uarray(values, 0.01)
    np.testing.assert_allclose(ours(measured).gum.std, np.mean(ufloats**2).std_dev)
    times = best(lambda: ours(measured).interval, lambda: np.mean(ufloats**2).std_dev)
    show("The mean square of 10,000 readings, against uncertainties", [Row("traced", *times)], faster=20)


def chain_model(statements, inputs):
    """Each statement reads the one before and one input, so that in the end all depend on all."""
    steps = "".join(f"    v{k + 1} = v{k} + math.sin(v{k} * x{k % inputs}) / {k + 2}\n" for k in range(statements))
    parameters = ", ".join(f"x{i}" for i in range(inputs))
    return f"import math\ndef f({parameters}):\n    v0 = x0\n{steps}    return v{statements}\n"


def transpile(folder):
    # Air density and the thermometer in one file, which has about 30 lines of code.
    path = folder / "model.py"
    path.write_text("".join((FIXTURES / name / "model.py").read_text() for name in ("air_density", "platinum")))
    # As pip leaves an installed package, whatever PYTHONDONTWRITEBYTECODE says.
    for package in (fuzzy_transpile, fuzzy_runtime):
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)
    commands = [
        [Path(sys.executable).with_name("fuzzy-transpile"), path, "-o", "-"],
        [sys.executable, "-c", "import libcst"],
    ]
    times = best(
        *(lambda words=words: subprocess.run(words, check=True, stdout=subprocess.DEVNULL) for words in commands),
        seconds=15,
    )
    show("fuzzy-transpile on a 30-line model, against importing libcst", [Row("whole process", *times)], at_most=2)
    print("\nGrowth of the transpile time and of the generated module")
    for statements, inputs in ((30, 3), (300, 3), (30, 30)):
        path.write_text(chain_model(statements, inputs))
        start = time.perf_counter()
        generated = generate(path, Options(strict=True))
        seconds, lines = time.perf_counter() - start, generated.text.code.count("\n")
        print(f"  {statements:>4} statements, {inputs:>2} inputs   {duration(seconds):>9}   {lines:>7,} lines")


def table(folder):
    show(
        "run --data on 10⁶ rows, against reading and writing with pandas",
        [Row(*each) for each in tables.measure()],
        at_most=2,
    )


PARTS = {part.__name__: part for part in (call, batch, blocks, arrays, transpile, table)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)  # uncertainties deprecates comparisons, which the thermometer has.
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["FUZZY_TRANSPILE_CACHE"] = scratch
        for name in sys.argv[1:] or PARTS:
            PARTS[name](Path(scratch))
