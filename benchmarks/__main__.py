"""Print the tables of docs/speed.md: ``python -m benchmarks [PART ...]``."""

import argparse
import importlib
import os
import platform

from benchmarks.measure import HEADINGS, print_table

# Each module has `rows`, and `HEADINGS` unless it races a peer. Only those chosen are loaded.
PARTS = {
    "peers": ("ordinary", "delayed"),
    "growth": ("scaling",),
    "r0": ("reproduction",),
    "orbits": ("orbits",),
    "waits": ("waiting",),
    "pages": ("pages",),
    "sliders": ("explorers",),
    "marking": ("marking",),
}


def run(part: str) -> None:
    modules = [importlib.import_module(f"benchmarks.{name}") for name in PARTS[part]]
    if part == "sliders":
        modules[0].main([])
    else:
        rows = (row for module in modules for row in module.rows())
        print_table(getattr(modules[0], "HEADINGS", HEADINGS), rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; the default is all")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in chosen if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    for name in chosen:
        run(name)


if __name__ == "__main__":
    main()
