import textwrap

import numpy as np
import pytest

from fuzzy_runtime.generated.origin import Origin
from fuzzy_runtime.method.derivatives import is_output
from fuzzy_runtime.structure import leaves
from fuzzy_runtime.traced import trace

PRELUDE = "import cmath, functools, math, statistics; import numpy as np; import scipy\n"


class Model:
    """A source file with a function `f`. Its first line holds the imports, so the model's own begin at 2."""

    def __init__(self, path, source, numeric=()):
        path.write_text(PRELUDE + textwrap.dedent(source).lstrip("\n"))
        self.namespace = {"__name__": "__main__", "__file__": str(path)}
        exec(compile(path.read_text(), str(path), "exec"), self.namespace)
        self.f = self.namespace["f"]
        self.origin = Origin(self.namespace, format=1, source="model.py", lines=(1, 1000), numeric=numeric)

    def trace(self, *values, widths=1e-3, order=2):
        widths = np.broadcast_to(widths, sum(map(np.size, values)))
        return trace(self.f, lambda stand_ins: (stand_ins, {}), list(values), widths, self.origin, order)

    def check(self, *values, rtol=1e-6, warns=False):
        """Compare the value with the plain function's, and the derivatives with its extrapolated differences."""
        point = np.concatenate([np.ravel(value) for value in values])

        def f(x):
            parts = np.split(x.copy(), np.cumsum([np.size(value) for value in values])[:-1])
            return numbers(self.f(*(p.reshape(v.shape) if np.ndim(v) else p.item() for p, v in zip(parts, values))))  # noqa: B905

        def central(h):
            moves = h * np.eye(len(point))
            first = [(f(point + a) - f(point - a)) / (2 * h) for a in moves]
            second = [
                [f(point + a + b) - f(point + a - b) - f(point - a + b) + f(point - a - b) for b in moves]
                for a in moves
            ]
            return np.moveaxis(first, -1, 0), np.moveaxis(second, -1, 0) / (4 * h * h)

        result = self.trace(*values)
        value = f(point)
        gradient, hessian = ((4 * fine - coarse) / 3 for coarse, fine in zip(central(4e-3), central(2e-3), strict=True))
        size = max(abs(value).max(), abs(gradient).max())
        rows, derivatives = range(len(value)), result.derivatives
        np.testing.assert_allclose(numbers(result.returned), value, rtol=1e-12, atol=1e-14 * size)
        np.testing.assert_allclose(derivatives.gradients(rows), gradient, rtol=rtol, atol=rtol * size)
        ours = np.array([derivatives.hessian_times(row, np.eye(len(point))) for row in rows])
        np.testing.assert_allclose(ours, hessian, rtol=100 * rtol, atol=100 * rtol * size)
        assert any(result.warnings) == warns, result.warnings
        return result


def numbers(returned):
    return np.concatenate([np.ravel(leaf) for _, leaf in leaves(returned) if is_output(leaf)]).astype(float)


@pytest.fixture
def model(tmp_path_factory):
    """Makes a model from its source, or from parameters and a body whose last statement is the result."""

    def make(source, body=None, **options):
        if body is not None:
            *statements, result = body.split("; ")
            source = "\n    ".join([f"def f({source}):", *statements, f"return {result}"])
        return Model(tmp_path_factory.mktemp("model") / "model.py", source, **options)

    return make
