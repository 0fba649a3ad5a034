"""Print the agent-steps a second of PufferLib's `snake` on some cores, and the size of an observation, as JSON.

PufferLib's pins clash with ours, so `run.py --pufferlib` runs this file in a virtual environment of its own.
"""

import json
import multiprocessing
import os
import sys
import time
from types import ModuleType
from typing import Any

import numpy as np

WORLDS, AGENTS, STEPS = 64, 15, 2_000


def _snake() -> Any:
    """Import the game, around two faults of the 2.0.2 wheel."""
    import pufferlib

    ocean = sys.modules["pufferlib.ocean"] = ModuleType("pufferlib.ocean")  # its own imports files that the wheel lacks
    ocean.__path__ = [os.path.join(pufferlib.__path__[0], "ocean")]
    sys.setdlopenflags(os.RTLD_NOW | os.RTLD_DEEPBIND)  # or the C library's `step` runs in place of the game's
    from pufferlib.ocean.snake.snake import Snake

    return Snake


def _play(worlds: int) -> tuple[float, int]:
    env = _snake()(widths=[40] * worlds, heights=[40] * worlds, num_snakes=[AGENTS] * worlds, num_food=[25] * worlds)
    moves = np.random.default_rng(0).integers(4, size=(STEPS, worlds * AGENTS), dtype=np.int32)
    start = time.perf_counter()
    first = env.reset()[0].copy()
    for actions in moves:
        env.step(actions)
    seconds = time.perf_counter() - start
    if np.array_equal(first, env.observations):
        raise RuntimeError("PufferLib's snakes did not move, so its speed means nothing.")
    return STEPS * worlds * AGENTS / seconds, first[0].size


def main() -> None:
    """Each core plays its share of the worlds in a process, and waits for no other."""
    cores = min(int(sys.argv[1]), WORLDS)
    with multiprocessing.Pool(cores) as pool:
        rates, sizes = zip(*pool.map(_play, [WORLDS // cores] * cores, chunksize=1), strict=True)
    print(json.dumps([sum(rates), sizes[0]]))


if __name__ == "__main__":
    main()
