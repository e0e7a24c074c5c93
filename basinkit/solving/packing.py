"""Arrays as text that JSON can hold, with no digit lost."""

import base64

import numpy as np

from basinkit.case.units import Series


def pack(values: Series) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def unpack(text: str) -> Series:
    return np.frombuffer(base64.b64decode(text), "<f8").astype(float)
