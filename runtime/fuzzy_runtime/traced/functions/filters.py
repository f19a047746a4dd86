"""Transforms and filters that are linear in the signal: their matrix is read off from the function itself."""

from typing import Any

import numpy as np

from ..interception.registry import handles
from ..values import as_array, pin, plain, tape_of
from .reductions import contract

_LONGEST = 2048  # the matrix grows with the square of this


def _linear_in(position: int) -> Any:
    def run(function: Any, /, *args: Any, **kwargs: Any) -> Any:
        if len(args) <= position or tape_of((args[:position], args[position + 1 :], kwargs)):
            return NotImplemented
        signal = as_array(args[position])

        def response(x: Any) -> Any:
            return function(*plain(args[:position]), x, *plain(args[position + 1 :]), **plain(kwargs))

        value = response(plain(signal).copy())
        if signal.size > _LONGEST or type(value) is not np.ndarray or value.dtype.kind not in "fc":
            return NotImplemented
        units = np.eye(signal.size).reshape(-1, *signal.shape)
        parts = signal.reshape(-1)
        if signal.dtype.kind == "c":
            units, parts = np.concatenate([units, 1j * units]), np.concatenate([parts.real, parts.imag])
        offset = response(np.zeros_like(units[0]))  # from padding with a constant
        matrix = np.stack([response(unit) - offset for unit in units], axis=-1)
        carrier = contract(parts, matrix.real)
        return pin(value, carrier + 1j * contract(parts, matrix.imag) if value.dtype.kind == "c" else carrier)

    return run


_TRANSFORMS = "fft ifft rfft irfft fft2 ifft2"
handles("numpy.fft", _TRANSFORMS)(_linear_in(0))
handles("scipy.fft", f"{_TRANSFORMS} dct idct")(_linear_in(0))
handles("scipy.ndimage", "gaussian_filter1d uniform_filter1d")(_linear_in(0))
handles("scipy.signal", "detrend hilbert savgol_filter")(_linear_in(0))
handles("scipy.signal", "sosfilt sosfiltfilt")(_linear_in(1))
handles("scipy.signal", "filtfilt lfilter")(_linear_in(2))
