"""The exceptions that epilib raises, and its warning."""

import sys
import warnings


class ModelError(ValueError):
    """The input is at fault: the model's text, or a name or number given with it."""

    __module__ = "epilib"


class SolverError(RuntimeError):
    """The input was valid, but the computation could not be completed."""

    __module__ = "epilib"


class ModelWarning(UserWarning):
    """The input is legal, but is probably a slip."""

    __module__ = "epilib"


def warn(message: str) -> None:
    """Give a `ModelWarning` at the first caller outside epilib."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("epilib."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)
