"""A slider's range, and how names and numbers are written beside it."""

import math
from dataclasses import dataclass
from typing import Any

from sympy.printing.pretty.pretty_symbology import pretty_symbol

from epilib._errors import ModelError
from epilib._inputs import interval, number


@dataclass(frozen=True)
class Slider:
    """On a logarithmic slider, the step is in powers of ten."""

    name: str
    low: float
    high: float
    step: float
    log: bool

    @property
    def middle(self) -> float:
        return math.sqrt(self.low * self.high) if self.log else (self.low + self.high) / 2

    def check(self, value: float, what: str) -> None:
        if not self.low <= value <= self.high:
            raise ModelError(
                f"{what} has {self.name} = {value:g}, outside its slider's range of "
                f"{self.low:g} to {self.high:g}; widen the range"
            )


def read_slider(name: str, given: Any) -> Slider:
    """Return a slider from (low, high), (low, high, step) or (low, high, "log")."""
    what = f"the slider for {name}"
    if not isinstance(given, tuple | list) or len(given) not in (2, 3):
        raise ModelError(
            f'{what} must be (low, high), (low, high, step) or (low, high, "log"), '
            f"not {given!r:.60}"
        )
    low, high = interval(given[:2], what)
    if len(given) == 2:
        return Slider(name, low, high, round_step((high - low) / 200), False)
    if isinstance(given[2], str) and given[2] == "log":
        if low <= 0:
            raise ModelError(f"{what} is logarithmic, so it must start above 0")
        return Slider(name, low, high, round_step((math.log10(high) - math.log10(low)) / 200), True)
    step = number(given[2], f"the step of {what}")
    if not 0 < step <= high - low:
        raise ModelError(f"the step of {what} must be positive and within its range, not {step:g}")
    return Slider(name, low, high, step, False)


def round_step(least: float) -> float:
    """Return the smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = math.floor(math.log10(least))
    steps = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    return next(step for step in steps if step >= least * (1 - 1e-9))


def symbol(name: str) -> str:
    """Return a name as it is printed, such as β for beta and R₀ for R0. Other text is kept."""
    return str(pretty_symbol(name)) if name.isidentifier() else name


def digits(value: float) -> str:
    """Return a number to four digits, or words if it is not finite."""
    if math.isfinite(value):
        return f"{value + 0.0:.4g}".replace("-", "−")
    return "none" if math.isnan(value) else "∞" if value > 0 else "−∞"
