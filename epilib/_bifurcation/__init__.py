"""Bifurcations of equilibria: continuation, and its special points."""
