"""The types that the compiled loop is written in, and how Python hands their values to it."""

import ctypes
import struct
from collections.abc import Callable
from functools import cache, cached_property
from typing import Annotated, Any, NamedTuple, TypeVar, get_type_hints

import numpy as np
from numpy.typing import NDArray


class Kind(NamedTuple):
    """The type of a C-contiguous array's entries, all made of 8-byte words, and its rank."""

    dtype: np.dtype[Any]
    ndim: int


Vector = Annotated[NDArray[np.float64], Kind(np.dtype("f8"), 1)]
Matrix = Annotated[NDArray[np.float64], Kind(np.dtype("f8"), 2)]
Matrices = Annotated[NDArray[np.float64], Kind(np.dtype("f8"), 3)]
Integers = Annotated[NDArray[np.int64], Kind(np.dtype("i8"), 1)]
IntegerMatrix = Annotated[NDArray[np.int64], Kind(np.dtype("i8"), 2)]
Weights = tuple[float, ...]
Function = TypeVar("Function", bound=Callable[..., Any])


def inlined(function: Function) -> Function:
    """Mark a function of the loop to be compiled into its callers."""
    vars(function)["inlined"] = True
    return function


def kind_of(annotation: Any) -> Kind:
    """Return what an annotation stands for: one of the arrays above, or a number."""
    if annotation in (int, float):
        return Kind(np.dtype("i8" if annotation is int else "f8"), 0)
    kind: Kind = annotation.__metadata__[0]
    return kind


@cache
def fields_of(bundle: type) -> dict[str, Kind]:
    """Return a bundle's fields, in the order in which they are packed."""
    hints = get_type_hints(bundle, include_extras=True)
    return {name: kind_of(annotation) for name, annotation in hints.items()}


@cache
def layout_of(bundle: type) -> struct.Struct:
    """Return the words of a packed bundle."""
    codes = (
        "Q" + "q" * ndim if ndim else "d" if dtype.kind == "f" else "q"
        for dtype, ndim in fields_of(bundle).values()
    )
    return struct.Struct("".join(codes))


class Bundle:
    """The base of a frozen dataclass of numbers and arrays that the loop takes as one argument."""

    @cached_property
    def packed(self) -> bytes:
        """The fields as words: a number's value, or an array's address and then its shape."""
        bundle: type = type(self)
        words = []
        for name, (dtype, ndim) in fields_of(bundle).items():
            value = getattr(self, name)
            if not ndim:
                words.append(value)
            elif value.dtype == dtype and value.ndim == ndim:
                words += _address(value), *value.shape
            else:
                raise TypeError(f"{name} is not an array of {dtype} with {ndim} axes")
        return layout_of(bundle).pack(*words)


def _address(array: Any) -> int:
    try:
        # Much the quicker way, but only for an array that is contiguous, writable and not empty.
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):
        if not array.flags.c_contiguous:
            raise
        return int(array.ctypes.data)
