import pytest

from fuzzy_runtime import model


@pytest.fixture
def in_both_forms(load):
    """The function `f` of a source as it is transpiled, and with its expanded code set aside."""

    def make(source):
        transpiled = load(source).f
        return transpiled, model(transpiled._origin, transpiled.original)(transpiled)

    return make
