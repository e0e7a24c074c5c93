"""The functions that all the ranks of an MPI job call together, and how their arguments compare."""

import contextlib
import functools
import hashlib
import inspect
import numbers
import os
import pickle
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import attrs
import numpy as np

from basinkit.case.fingerprint import fingerprint
from basinkit.case.loading import loaded
from basinkit.parallel.agreement import Given, require_agreement

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
Parts = Iterator[tuple[str, str | None]]

# These say how the work is done, not what is asked, and a script may well set them by rank.
_FREE_TO_DIFFER = ("jobs", "time_limit", "checkpoint", "resume", "progress", "verbose")
_MOST_ITEMS = 64  # of a list of numbers that is compared item by item


def collective(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """A decorator. Under a launcher, the function refuses arguments that differ between ranks."""

    @functools.wraps(function)
    def checked(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        require_agreement(lambda: _describe_call(function, args, kwargs))
        return function(*args, **kwargs)

    return checked


def given(name: str, value: Any) -> Given:
    return Given(dict(_parts(name, value)), lambda: _content(value))


def _describe_call(function: Callable[..., Any], args: Any, kwargs: Any) -> dict[str, Given]:
    call = inspect.signature(function).bind(*args, **kwargs)
    call.apply_defaults()
    arguments = dict(call.arguments)
    if "options" in arguments:
        arguments |= {"starts": None, "seed": 0, "solver": None} | arguments.pop("options")
    described = {"": Given({"the function": function.__name__})}
    for name, value in arguments.items():
        leaves_case_to_leader = name == "case" and value is None
        if name not in _FREE_TO_DIFFER and not leaves_case_to_leader:
            described[name] = given(name, value)
    return described


def _parts(name: str, value: Any) -> Parts:
    """Each value within `value` as text, by its dotted key."""
    if isinstance(value, str | os.PathLike):
        yield name, repr(str(os.fspath(value)))
        # A relative path may lead elsewhere on each rank, and a node need not have it at all.
        exists = os.path.exists(value)  # noqa: PTH110, since Path raises for long text
        yield f"where {name} is", str(Path(value).resolve()) if exists else None
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        yield name, str(value if isinstance(value, int) else float(value)).removesuffix(".0")
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _parts(f"{name}.{key}", item)
    elif attrs.has(type(value)):
        yield from _parts(name, attrs.asdict(value, recurse=False))
    elif isinstance(value, set | frozenset):
        yield from _parts(name, sorted(value, key=repr))
    elif isinstance(value, np.ndarray):
        yield from _parts(name, value.tolist())
    elif isinstance(value, list | tuple | range):
        yield from _items(name, value)
    elif hasattr(value, "to_csv"):  # pandas
        yield name, f"a table with the hash {_hash(value.to_csv().encode())[:12]}"
    elif isinstance(getattr(value, "summary", None), Mapping):  # a plan
        yield from _parts(name, value.summary)
    elif callable(value) or " at 0x" in str(value):  # an address differs in any case
        yield name, getattr(value, "__qualname__", type(value).__name__)
    else:
        yield name, str(value)


def _items(name: str, items: Any) -> Parts:
    if len(items) > _MOST_ITEMS and all(isinstance(item, int | float) for item in items):
        digest = _hash(pickle.dumps([float(item) for item in items]))
        yield name, f"{len(items)} numbers with the hash {digest[:12]}"
    else:
        for index, item in enumerate(items):
            yield from _parts(f"{name}[{index}]", item)


def _content(value: Any) -> str | None:
    """The hash of the case or the file that a value stands for."""
    with contextlib.suppress(Exception):
        return fingerprint(loaded(value), with_rules=True)
    with contextlib.suppress(OSError, TypeError, ValueError):
        if Path(value).suffix != ".toml":  # which may name other files
            return _hash(Path(value).read_bytes())
    return None


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
