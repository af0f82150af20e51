"""The compiled loop: its translation, its cache, and the message while it compiles."""

import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epilib as epi
from epilib._solver import caching, compiling, driver, loop, stiff
from epilib._solver.memory import Vector
from epilib._solver.translation import translate

START = {"S": 0.9, "I": 0.1, "R": 0}


def use(monkeypatch, stepper):
    for module in (driver, stiff):
        monkeypatch.setattr(module, "compiled_loop", lambda: stepper)


def outcome(text, end):
    model = epi.Model(text)
    start = {name: START[name] for name in model.states}
    try:
        run = epi.simulate(model, np.linspace(0, end, 23), start, rtol=1e-6)
    except epi.SolverError as error:
        return [], str(error)
    return list(run.values()), run.events


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("N = S + I + R \n S -> I : S*I/N \n I -> R : I/5 \n R -> S : R/20", 60),
        ("S -> I : S*I \n I -> R : 0.05", 40),
        ("S' = -abs(S - 0.5) + (1 if 3 < t < 3.1 else 0) \n I' = max(sin(t), 0.99) - I", 9),
        ("F = 2*S*I \n S' = -F + I(t - 2) \n I' = F - I \n R' = F(t - 0.001) - R", 4),
        ("I' = I*(1 - integral(I, t - 2, t)) - integral(I, t - 3, t - 1)/9", 12),
        ("S' = 1e9*(I - S) \n I' = -I", 1),
        ("S' = S^2", 2),
        ("S' = -1 if S > 0 else 1", 2),
        ("S -> I : -1", 2),
    ],
)
def test_the_machine_code_does_what_its_source_does_in_python(text, end, monkeypatch):
    """Python also checks every index, which the machine code does not."""
    values, events = outcome(text, end)
    use(monkeypatch, SimpleNamespace(advance=loop.advance, probe=loop.probe))
    with np.errstate(all="ignore"):
        expected_values, expected_events = outcome(text, end)
    assert_allclose(values, expected_values, rtol=1e-12)
    assert events == expected_events


def changes_type(x: float) -> float:
    total = 0
    total += x
    return total


def truncates(x: float) -> int:
    return x


def renames(a: Vector, b: Vector) -> float:
    a = b
    return a[0]


def builds_a_list(x: float) -> float:
    return [x][0]


@pytest.mark.parametrize("function", [changes_type, truncates, renames, builds_a_list])
def test_python_that_would_be_mistranslated_is_refused_with_its_place(function):
    with pytest.raises(TypeError) as caught:
        translate([function])
    assert function.__name__ in caught.value.__notes__[0]


def assert_solves(monkeypatch):
    use(monkeypatch, compiling.CompiledLoop())
    run = epi.simulate(epi.Model("x' = -x"), [0, 1], {"x": 1})
    assert run.final["x"] == pytest.approx(np.exp(-1))


def test_a_warm_cache_needs_neither_writing_nor_the_same_processor(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("EPILIB_CACHE_DIR", str(tmp_path))
    assert_solves(monkeypatch)
    assert "compiling" in capsys.readouterr().err
    with monkeypatch.context() as elsewhere:
        elsewhere.delattr(caching, "write")
        elsewhere.delattr(compiling.binding, "get_host_cpu_name")
        elsewhere.delattr(compiling.binding, "get_host_cpu_features")
        assert_solves(monkeypatch)
    assert not capsys.readouterr().err


def test_a_run_needs_no_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("EPILIB_CACHE_DIR", str(tmp_path / "file" / "folder"))
    assert_solves(monkeypatch)


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-1] + b"?"])
def test_a_damaged_copy_is_passed_over_and_replaced(damage, tmp_path, monkeypatch):
    monkeypatch.setattr(caching, "folders", lambda: [tmp_path])
    caching.write("loop", b"code")
    (tmp_path / "loop").write_bytes(damage((tmp_path / "loop").read_bytes()))
    assert caching.read("loop") is None
    caching.write("loop", b"code")
    assert caching.read("loop") == b"code"


def test_a_full_disk_leaves_the_cache_to_the_next_folder(tmp_path, monkeypatch):
    full, own, write_bytes = tmp_path / "full", tmp_path / "own", Path.write_bytes

    def write_until_full(path, data):
        write_bytes(path, data[:10] if path.parent == full else data)
        if path.parent == full:
            raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_until_full)
    monkeypatch.setattr(caching, "folders", lambda: [full, own])
    caching.write("loop", b"code")
    assert caching.read("loop") == b"code"


def test_a_notebook_is_told_of_compiling_only_if_somebody_attends_it(tmp_path):
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel(env=os.environ | {"EPILIB_CACHE_DIR": str(tmp_path)})
    code = "from epilib._solver.compiling import CompiledLoop; CompiledLoop();"
    try:
        for attended in (False, True):
            seen = []
            client.execute_interactive(
                code, allow_stdin=attended, output_hook=seen.append, stdin_hook=print, timeout=120
            )
            text = "".join(message["content"].get("text", "") for message in seen)
            assert "compiling" in text if attended else not text
            [cached] = tmp_path.iterdir()
            cached.unlink()
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
