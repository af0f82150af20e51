"""Periodic orbits: one collocation for ordinary, delayed, integral and forced models."""
