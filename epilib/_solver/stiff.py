"""Take over the stepping with scipy's Radau method while a run is stiff.

Each step is handed back to the compiled loop as a quartic, so switches, outputs and delays are
dealt with in one place.
"""

import numpy as np

from epilib._inputs import Array
from epilib._solver.compiling import compiled_loop
from epilib._solver.tolerance import FRESH_FRACTION, NEGLIGIBLE
from epilib._solver.workspace import FIT, NODES, STALLED, STIFF, Job, NativeModel, Past, Work

# After this many steps the loop tries again by itself, and measures the rates' noise anew.
_STEPS = 100


def step_stiffly(native: NativeModel, past: Past, work: Work, job: Job) -> int:
    """Step on until a stop, a switch or a while has passed, and return the loop's status."""
    from scipy.integrate import Radau

    clock, loop = work.clock[0], compiled_loop()
    start, stop, states = float(clock["t"]), float(clock["stop"]), native.states

    def rates(t: float, y: Array) -> Array:
        work.stage[:] = y
        work.stage[states:] -= integrals_so_far
        loop.probe(native, past, work, t, 0.5 * (start + stop))
        return work.probe[: native.moving].copy()

    integrals_so_far = np.zeros(native.moving - states)
    sizes = np.abs(work.y) + work.recent
    fresh = FRESH_FRACTION * sizes[sizes > 0].min(initial=1.0)
    floor = np.where(work.y == 0, np.maximum(sizes, fresh), NEGLIGIBLE)
    with np.errstate(all="ignore"):
        solver = Radau(
            rates,
            start,
            work.y.copy(),
            stop,
            first_step=min(clock["h"], stop - start),
            max_step=past.shortest,
            rtol=max(job.rtol, 1e-13),
            atol=job.rtol * floor + clock["h"] * work.noise,
        )
        for steps in range(1, _STEPS + 1):
            try:
                solver.step()
            except ValueError:
                # scipy refuses to factorise a Jacobian that is not finite.
                return STALLED
            if solver.status == "failed":
                return STALLED
            values = solver.dense_output()(solver.t_old + NODES * solver.step_size)
            work.quartic[:] = (values - values[:, :1]) @ FIT.T
            work.quartic[:, 0] = work.y
            work.trial[:] = np.append(solver.y[:states], solver.y[states:] - integrals_so_far)
            integrals_so_far = solver.y[states:]
            clock["supplied"] = solver.t
            clock["steps"] += 1
            if steps == _STEPS or solver.status == "finished":
                clock["stiffness"] = 0
            status = loop.advance(native, past, work, job)
            if (
                status != STIFF
                or not clock["stiffness"]
                or clock["t"] != solver.t
                or steps == _STEPS
            ):
                break
    return status
