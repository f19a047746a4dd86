import json
import math

import numpy as np
import pytest

from fuzzy_runtime import PRODUCT, Measurement, PropagationError, Result, correlation

Z = 1.959963984540054


def test_a_file_of_format_1_opens_whole(fixtures):
    path = fixtures / "formats/results-1.json"
    power, scaled = Result.load(path, "power"), Result.load(path, "scaled")
    # power = v²/r, from v = 10 and r = 50.
    assert (power.value, power.inputs, power.alpha, power.form) == (2.0, ["v", "r"], 0.1, "expanded")
    assert power.fuzzy.norm.name == "lukasiewicz"
    assert power.gradient == pytest.approx([0.4, -0.04])
    assert power.hessian == pytest.approx(np.array([[0.04, -0.008], [-0.008, 0.0016]]))
    random = 0.008**2 + 0.004**2 - 2 * 0.5 * 0.008 * 0.004
    variance = random + 0.004**2 / 6
    assert (power.gum.std, power.gum.dof) == pytest.approx((math.sqrt(variance), 4 * variance**2 / random**2))
    assert [row["unit"] for row in power.budget] == ["V", "Ω"]
    # scaled = round(gain) · v · x, with an expert's gain and an array x = [1, 2] of independent errors.
    assert scaled.value.tolist() == [30, 60]
    assert scaled.inputs == ["v", "gain", "x[0]", "x[1]"]
    sigma = {row["input"]: row["sigma"] for row in scaled[0].budget}
    assert (sigma["gain"], sigma["x[1]"]) == pytest.approx((0.2, 0.003))
    assert len(scaled.warnings) == 1
    assert correlation(power, scaled[0]) > 0
    for result, stored in zip((power, scaled), json.loads(path.read_bytes())["outputs"], strict=True):
        assert np.array(result.interval) == pytest.approx(np.array(stored["interval"]), rel=1e-12)
    assert scaled[1].gum.std ** 2 == pytest.approx(
        36 * (0.02**2 + 0.01**2 / 6) + 900 * (0.001**2 / 3 + (0.003 * math.sqrt(1.8) / 1.6448536269514722) ** 2)
    )


def test_one_of_several_outputs_must_be_chosen(fixtures):
    for output in (None, "energy"):
        with pytest.raises(ValueError, match="'power', 'scaled'"):
            Result.load(fixtures / "formats/results-1.json", output)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(format=3), "Upgrade"),
        (lambda d: d.pop("kind"), "does not hold"),
        (lambda d: d.update(measurements={}), "damaged"),
        (lambda d: d["outputs"][0].update(alpha=5), "damaged"),
        (lambda d: d["outputs"][0].update(gradient=[[0, 7, 1.0]]), "damaged"),
        (lambda d: d["outputs"][0].update(gradient=[[0, 0, None]]), "damaged"),
        (lambda d: d["outputs"][0].update(gradient=[[0, 0, 1.0]] * 2), "damaged"),
        (lambda d: d["outputs"][0].update(hessian=[[0, 1, 0, 1.0]]), "damaged"),
        (lambda d: next(iter(d["measurements"].values())).update(std=-1), "damaged"),
    ],
)
def test_a_damaged_file_is_refused(fixtures, write, damage, message):
    document = json.loads((fixtures / "formats/results-1.json").read_bytes())
    damage(document)
    with pytest.raises(ValueError, match=message):
        Result.load(write("bad.json", json.dumps(document)), "power")


def test_what_is_not_json_is_refused(write):
    with pytest.raises(ValueError, match="not JSON"):
        Result.load(write("bad.json", b"\xff{"))


def test_an_edited_copy_of_an_input_is_noticed(load, write):
    model, x = load("def f(a, b=0.0): return a + b"), Measurement(1.0, std=0.125)
    path = write("x.json", "")
    model.f(x).save(path)
    with pytest.raises(PropagationError, match="differ in their std"):
        model.f(Result.load(write("x.json", path.read_text().replace("0.125", "0.25"))), x)


def test_a_file_grows_with_the_derivatives_that_are_not_zero(load, write):
    model = load("def f(x): return np.mean(x**2)\ndef rms(x): return np.sqrt(f(x))")
    x, path = Measurement(np.linspace(1, 2, 10_000), std=0.01), write("x.json", "")
    model.f(x).save(path)
    assert path.stat().st_size < 2e6
    assert Result.load(path).interval == pytest.approx(model.f(x).interval, rel=1e-12)
    with pytest.raises(PropagationError, match="Pickle"):
        model.rms(x).save(path)


def test_a_missing_derivative_by_an_exact_input_is_kept_missing(load):
    load("def f(a, b): return a + math.sqrt(b)").f(Measurement(1.0, std=1.0), Measurement(0.0)).save("x.json")
    result = Result.load("x.json")
    assert result.half_width == pytest.approx(Z)
    assert math.isnan(result.gradient[1])


def test_a_transformed_norm_cannot_be_saved(load):
    result = load("def f(x): return x").f.using(norm=PRODUCT.transformed(np.square))(Measurement(1.0, std=1.0))
    with pytest.raises(ValueError, match="Pickle"):
        result.save("x.json")
