"""Sweeps, and the interruption of long work."""

import _thread
import signal
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import epilib as epi
from epilib import _simulation
from epilib._solver import cores

DECAY = epi.Model("x' = -k*x")


def test_arrays_broadcast_and_runs_follow_the_flattened_shape():
    t, x0, k = np.linspace(0, 2, 5), np.array([[1.0], [2.0]]), np.linspace(0, 3, 400)
    runs = epi.sweep(DECAY, t, {"x": x0}, {"k": k})
    assert (len(runs), runs.shape) == (800, (2, 400))
    exact = (x0[..., None] * np.exp(-k[:, None] * t)).reshape(800, 5)
    assert_allclose(runs["x"], exact, rtol=1e-7)
    assert runs[401].parameters == {"k": k[1]}


@pytest.mark.parametrize("text", ["x' = k*x*(1 - x)", "x' = x*(1 - x(t - k))", "x -> : k*sqrt(x)"])
def test_each_run_equals_the_run_made_alone(text):
    model, t = epi.Model(text), np.linspace(0, 10, 21)
    for run in epi.sweep(model, t, {"x": 0.5}, {"k": np.linspace(0, 2, 70)}):
        alone = epi.simulate(model, t, {"x": 0.5}, run.parameters)
        assert_array_equal(run["x"], alone["x"])
        assert run.events == alone.events


def test_events_belong_to_their_runs():
    rates = np.linspace(1, 50, 3000)
    runs = epi.sweep(epi.Model("S -> V : v"), [0, 200], {"S": 100, "V": 0}, {"v": rates})
    assert_allclose([events[0].time for events in runs.events], 100 / rates, rtol=1e-12)


def test_a_failure_names_its_run():
    with pytest.raises(epi.SolverError, match=r"run 2 \(x = 1\): x blows up at t = 1"):
        epi.sweep(epi.Model("x' = x^2"), [0, 2], {"x": [0.1, 0.2, 1]})


@pytest.mark.parametrize(
    ("initial", "k", "message"),
    [
        ([1, 2], [1, 2, 3], r"k has \(3,\), x has \(2,\)"),
        (1, [], "k is empty"),
        (1, [1, np.nan], "parameter k must be finite"),
        (1, ["1", "2"], "parameter k must hold real numbers"),
        (np.ones((100_000, 1)), np.ones(100_000), "limits are 5,000,000 runs"),
    ],
)
def test_bad_arrays_are_refused(initial, k, message):
    with pytest.raises(epi.ModelError, match=message):
        epi.sweep(DECAY, [0, 1], {"x": initial}, {"k": k})


def test_only_a_long_sweep_shows_progress(capsys, monkeypatch):
    epi.sweep(DECAY, [0, 1], {"x": 1}, {"k": [1, 2]})
    assert not capsys.readouterr().err
    monkeypatch.setattr(_simulation, "_SECONDS_BEFORE_PROGRESS", 0)
    epi.sweep(DECAY, [0, 1], {"x": 1}, {"k": [1, 2]}, progress=False)
    assert not capsys.readouterr().err
    epi.sweep(DECAY, [0, 1], {"x": 1}, {"k": [1, 2]})
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize("solve", [epi.simulate, epi.sweep])
def test_a_long_run_can_be_interrupted(solve, monkeypatch):
    """Without the step limit this run would take years, so ending at all is the test."""
    spring = epi.Model("x' = v\nv' = -x")
    solve(spring, [0, 1], {"x": 1, "v": 0})
    monkeypatch.setattr("epilib._solver.driver.MAX_STEPS", 1e300)
    # A shell starts its background jobs with this signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        solve(spring, [0, 1e12], {"x": 1, "v": 0})
    signal.signal(signal.SIGINT, handler)


def test_a_hopeless_run_is_refused():
    with pytest.raises(epi.SolverError, match="would need more than"):
        epi.simulate(epi.Model("x' = v\nv' = -x"), [0, 1e12], {"x": 1, "v": 0})


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "100000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 6),
        ("0::/", {"cpu.max": "900000 100000"}, 6),
        ("0::/pod/box", {"pod/cpu.max": "250000 100000", "pod/box/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": ""}, 6),
        ("3:cpu,cpuacct:/unseen", {"cpu/cpu.cfs_quota_us": "5", "cpu/cpu.cfs_period_us": "10"}, 1),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "10"}, 6),
        (None, {}, 6),
    ],
)
def test_threads_keep_to_the_affinity_and_the_quota(
    membership, files, expected, tmp_path, monkeypatch
):
    for name, text in (files | ({"own": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(cores, "_GROUPS", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(6), raising=False)
    sizes, pool = [], _simulation.ThreadPoolExecutor
    monkeypatch.setattr(_simulation, "ThreadPoolExecutor", lambda n: sizes.append(n) or pool(n))
    epi.sweep(DECAY, [0, 1], {"x": 1}, {"k": [1, 2]})
    assert sizes == [expected]


def test_a_sweep_becomes_one_long_table():
    pytest.importorskip("pandas")
    table = epi.sweep(DECAY, [0, 0.5, 1], {"x": 2}, {"k": [1, 3]}).to_pandas()
    assert (list(table.columns), list(table.index.names)) == (["x", "k"], ["run", "t"])
    assert table.loc[(1, 0.5), "k"] == 3
    assert_allclose(table["x"], 2 * np.exp(-table["k"] * table.index.get_level_values("t")))
