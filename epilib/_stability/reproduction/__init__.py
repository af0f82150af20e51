"""The basic reproduction number, from a split into F and V whose signs are checked."""

from epilib._stability.reproduction.number import next_generation, r0

__all__ = ["next_generation", "r0"]
