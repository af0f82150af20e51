"""Fill epilib's and matplotlib's caches, so that no reader waits: ``python -m booktools.warm``."""

import importlib

import epilib as epi


def main() -> None:
    importlib.import_module("matplotlib.pyplot")
    epi.simulate(epi.Model("I -> R : I"), [0, 1], {"I": 1, "R": 0})


if __name__ == "__main__":
    main()
