import gc
import tracemalloc

import swe_fenicsx as swe


def test_steps_leave_no_arrays_for_the_garbage_collector():
    """The command seldom collects, and a large mesh cannot wait for it."""
    problem = swe.Problem(
        swe.Mesh.rectangle(4000, 4000, 40, 40),
        swe.Physics(depth=5),
        time=swe.Clock(1000, 10),
        initial=swe.Initial("0.1 * cos(pi * x / 4000)"),
    )
    simulation, held = swe.Simulation(problem), []
    simulation.run(30)
    gc.disable()
    tracemalloc.start()
    try:
        for _ in range(12):
            simulation.step()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held[-1] - held[1] < 10 * 8 * len(problem.mesh.nodes)  # under one array a step
