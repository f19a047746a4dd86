import numpy as np
import pytest

from fuzzy_runtime import batch
from fuzzy_runtime.batch import kernel
from fuzzy_runtime.structure import leaves


class Way:
    """Sends batches through numpy or numba, and notes the rows that they leave to the single call."""

    def __init__(self, name, monkeypatch):
        self.name, self.left = name, set()
        monkeypatch.setattr(batch, "ROWS_WORTH_BLOCKS", 0)
        monkeypatch.setattr(batch, "_SPOT_CHECKS", 0)  # They would hide a fault by running every row singly.
        monkeypatch.setattr(kernel, "ROWS_WORTH_COMPILING", 0 if name == "compiled" else 10**9)
        single = batch._Rows.single
        monkeypatch.setattr(batch._Rows, "single", lambda rows, row: (self.left.add(row), single(rows, row)))

    def compare(self, f, arguments, rows, checked=None):
        """Run a batch, and assert that its rows are the single calls. `arguments` takes a row or a slice of them."""
        self.left.clear()
        found = [each for _, each in leaves(f.batch(*arguments(slice(None))))]
        for row in range(rows) if checked is None else checked:
            given = [each.item() if isinstance(each, np.generic) else each for each in arguments(row)]
            try:
                with np.errstate(all="ignore"):
                    results = [each for _, each in leaves(f(*given))]
            except Exception:
                assert not any(each.ok[row] for each in found), given
                continue
            for column, result in zip(found, results, strict=True):
                assert column.ok[row] == (not result.warnings), (given, result.warnings)
                if np.isfinite(float(result.value)):
                    numbers = column.value[row], column.fuzzy.systematic[row], column.fuzzy.sigma[row]
                    expected = result.value, result.fuzzy.systematic, result.fuzzy.sigma
                    assert numbers == pytest.approx(expected, rel=1e-10, abs=1e-300), given
        return found

    def was_compiled(self, f):
        loops = [loop for each in f._expansion.kernels.values() for loop in each.loops.values()]
        return bool(loops) and all(loops)


@pytest.fixture
def blocks(monkeypatch):
    return Way("blocks", monkeypatch)


@pytest.fixture(params=["blocks", "compiled"])
def way(request, monkeypatch):
    return Way(request.param, monkeypatch)
