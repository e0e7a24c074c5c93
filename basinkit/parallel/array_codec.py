"""Arrays, and the objects that hold them, as text that JSON can hold, with no digit lost."""

import base64
import types
import typing
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Floats


def pack(values: Floats) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def unpack(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f8").astype(float)


def encoded(part: Any) -> Any:
    """For anything made of arrays, attrs instances, and what JSON can hold."""
    if isinstance(part, np.ndarray):
        return {"array": [list(part.shape), pack(part)]}
    if attrs.has(type(part)):
        return encoded(attrs.asdict(part, recurse=False))
    if isinstance(part, Mapping):
        return {"table": {key: encoded(value) for key, value in part.items()}}
    if isinstance(part, np.generic):
        return part.item()
    return [encoded(each) for each in part] if isinstance(part, list | tuple) else part


def decoded(part: Any) -> Any:
    """An attrs instance comes back as a dictionary, and a tuple as a list."""
    if isinstance(part, list):
        return [decoded(each) for each in part]
    if not isinstance(part, dict):
        return part
    if "table" in part:
        return {key: decoded(value) for key, value in part["table"].items()}
    shape, text = part["array"]
    array: Floats = unpack(text).reshape(shape)
    return array


def rebuilt(kind: Any, part: Any) -> Any:
    """What was `decoded`, with its attrs instances and tuples made again by their type hints."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):  # a type, or None
        return None if part is None else rebuilt(arguments[0], part)
    if origin is list:
        return [rebuilt(arguments[0], each) for each in part]
    if origin is tuple:
        return tuple(rebuilt(*each) for each in zip(arguments, part, strict=True))
    if isinstance(kind, type) and attrs.has(kind):
        return kind(
            **{field.name: rebuilt(field.type, part[field.name]) for field in attrs.fields(kind)}
        )
    return kind(part) if kind in (bool, int, float) else part
