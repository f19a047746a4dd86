"""`run --data` against reading and writing the same table with pandas. Each is timed as a whole process."""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

MODEL = "def power(v, r):\n    return v * v / r\n"
INPUTS = '[inputs]\nv = { systematic = "0.1%", sigma = 0.002 }\nr = { systematic = 0.05 }\n'
COPY = "import pandas as pd; pd.read_csv('log.csv', {0}).to_csv('copy.csv', index=False, {0})"
FORMS = {"commas": (",", "."), "semicolons and decimal commas": (";", ",")}


def measure(rows: int = 1_000_000) -> list[tuple[str, float, float]]:
    """(label, our seconds, pandas's seconds). pandas only copies the log: it neither computes nor writes results."""
    random = np.random.default_rng(1)
    log = pd.DataFrame(
        {
            "time": np.arange(rows) / 10,
            "v": random.normal(0, 5, rows).round(5),
            "r": random.normal(100, 1, rows).round(4),
            "channel": random.choice(["left", "right"], rows),
        }
    )
    found = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.py").write_text(MODEL)
        (folder / "model.toml").write_text(INPUTS)
        for label, (separator, mark) in FORMS.items():
            log.to_csv(folder / "log.csv", index=False, sep=separator, decimal=mark)
            ours = _seconds(folder, "-m", "fuzzy_transpile", "run", "model.py", "--data", "log.csv", "-o", "out.csv")
            theirs = _seconds(folder, "-c", COPY.format(f"sep={separator!r}, decimal={mark!r}"))
            _check(log, pd.read_csv(folder / "out.csv", sep=separator, decimal=mark))
            found.append((label, ours, theirs))
    return found


def _seconds(folder: Path, *words: str) -> float:
    times = []
    for _ in range(2):
        start = time.perf_counter()
        subprocess.run([sys.executable, *words], cwd=folder, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def _check(log: pd.DataFrame, results: pd.DataFrame) -> None:
    """The second-order bound of v²/r, by hand."""
    pd.testing.assert_frame_equal(results[log.columns], log)
    v, r, k = log["v"].abs(), log["r"], math.sqrt(-2 * math.log(0.05))
    width_v = 0.001 * v + k * 0.002
    c_v = 2 * v / r + 2 / r * width_v + 2 * v / r**2 * 0.05
    c_r = v**2 / r**2 + 2 * v / r**2 * width_v + 2 * v**2 / r**3 * 0.05
    np.testing.assert_allclose(results["power"], v * v / r, rtol=1e-12)
    np.testing.assert_allclose(results["power_systematic"], c_v * 0.001 * v + c_r * 0.05, rtol=1e-9)
    np.testing.assert_allclose(results["power_sigma"], c_v * 0.002, rtol=1e-9)
