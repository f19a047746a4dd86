"""The models that are measured, for us and for the peers."""

import inspect
import types
from pathlib import Path

import numpy as np

import fuzzy_transpile
from fuzzy_runtime import Measurement
from fuzzy_runtime.measurement import DIVISORS
from fuzzy_runtime.method.settings import DEFAULT
from fuzzy_transpile.inputs.inputs_file import InputsFile

FIXTURES = Path(__file__).parent.parent / "fixtures"
FUNCTIONS = {"air_density": "air_density", "orifice": "mass_flow", "end_gauge": "end_gauge", "platinum": "temperature"}


class Model:
    def __init__(self, name):
        self.name, self.path = name, FIXTURES / name / "model.py"
        self.ours = getattr(fuzzy_transpile.load(self.path), FUNCTIONS[name])
        signature = inspect.signature(self.ours)
        given = InputsFile(self.path.with_suffix(".toml")).arguments(self.ours)
        self.inputs = [given[each] for each in signature.parameters]
        # The standard uncertainties, which are all that the peers take.
        self.stds = [np.hypot(x._std(DEFAULT), x.systematic / DIVISORS[x.distribution]).item() for x in self.inputs]

    def using(self, library):
        """The model's own code, with a peer's functions in place of `math`."""
        namespace = {}
        exec(self.path.read_text(), namespace)
        namespace["math"] = types.SimpleNamespace(pi=np.pi, exp=library.exp, sqrt=library.sqrt)
        return namespace[FUNCTIONS[self.name]]

    def on_arrays(self, library):
        """The same for numpy and JAX, which cannot branch."""
        return (lambda *columns: _platinum(library, *columns)) if self.name == "platinum" else self.using(library)

    def columns(self, rows):
        chance = np.random.default_rng(0)
        values = [
            each.value + std * chance.standard_normal(rows) for each, std in zip(self.inputs, self.stds, strict=True)
        ]
        if self.name == "platinum":
            values[0] = chance.uniform(50, 150, rows)  # So that half of the rows take each branch.
        errors = [each.fuzzy() for each in self.inputs]
        return [Measurement(x, systematic=e.systematic, sigma=e.sigma) for x, e in zip(values, errors, strict=True)]


def _platinum(library, resistance, lead, r0):
    a, b, c = 3.9083e-3, -5.775e-7, -4.183e-12
    ratio = (resistance - lead) / r0
    t = above = (library.sqrt(a * a - 4 * b * (1 - ratio)) - a) / (2 * b)
    for _ in range(3):
        # numpy's t**3 is some twenty times slower than this for a negative t.
        excess = 1 + a * t + b * t**2 + c * (t - 100) * t**2 * t - ratio
        t = t - excess / (a + 2 * b * t + c * (4 * t - 300) * t**2)
    return library.where(ratio < 1, t, above)
