"""Stepping and start-up, beside the yardstick and beside VMAS and PufferLib."""

import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import MPE_AGENT_STEPS, in_new_process, print_table, spread, yardstick

import mcs_env
from mcs_env.threads import thread_count

_RULES = {"rush-hour": "give-up", "cover": "greedy"}
_FIRST_STEP = """
import time
start = time.perf_counter()
import numpy as np, mcs_env
env, policy = mcs_env.parallel_env("rush-hour"), mcs_env.policies.load("planner")
observations, _ = env.reset(seed=0)
env.step(dict(zip(env.agents, policy(np.stack(list(observations.values()))))))
print(time.perf_counter() - start)
"""


def dict_rate(preset: str, seed: int, days: int = 10) -> float:
    """Return the agent-steps a second of `step()`, over a day each of several markets."""
    env, policy, seconds = mcs_env.parallel_env(preset), mcs_env.policies.load(_RULES[preset]), 0.0
    for day in range(days):
        observations, _ = env.reset(seed=days * seed + day)
        while env.agents:
            actions = dict(zip(env.agents, policy(np.stack(list(observations.values()))).tolist(), strict=True))
            start = time.perf_counter()
            observations, *_ = env.step(actions)
            seconds += time.perf_counter() - start
    return days * env.settings.horizon * env.settings.n_workers / seconds


def batch_rate(preset: str, seed: int, threads: int) -> float:
    """Likewise for 64 markets, over the life of each. Every reset counts, except for a negotiation."""
    env, policy = mcs_env.vector_env(64, preset=preset, threads=threads), mcs_env.policies.load(_RULES[preset])
    start, days = time.perf_counter(), env.settings.days_per_market
    observations, _ = env.reset(seed=64 * seed)
    seconds = 0.0 if env.settings.futures else time.perf_counter() - start
    for _ in range(days * (env.settings.horizon + 1) - 1):
        actions = policy(observations)
        start = time.perf_counter()
        observations, *_ = env.step(actions)
        seconds += time.perf_counter() - start
    return days * env.settings.horizon * env.num_envs / seconds


def vmas_rate(worlds: int, agents: int, threads: int, steps: int = 25) -> tuple[float, int]:
    """Return the agent-steps a second of VMAS's simple_spread, a reset included, and the size of an observation."""
    import torch
    import vmas

    torch.set_num_threads(threads)
    env = vmas.make_env("simple_spread", num_envs=worlds, continuous_actions=False, seed=0, n_agents=agents)
    moves = [env.get_random_actions() for _ in range(steps)]
    env.step(moves[0])
    start = time.perf_counter()
    with torch.no_grad():
        observations = env.reset()
        for actions in moves:
            env.step(actions)
    return steps * worlds * agents / (time.perf_counter() - start), observations[0].shape[1]


def puffer_rate(python: Path, cores: int) -> tuple[float, int]:
    """Return the same of PufferLib's snake, which this Python has installed."""
    command = [python, Path(__file__).with_name("puffer_speed.py"), str(cores)]
    rate, size = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    return rate, size


def _measurements(seed: int, pufferlib: Path | None) -> Iterator[tuple[str, int, float, int]]:
    """Measure one row after another. Yields its name, its cores, its rate and the size of an observation."""
    cores = sorted({1, thread_count()})
    for preset in _RULES:
        size = mcs_env.parallel_env(preset).observation_space("worker_0").shape[0]
        yield f"`{preset}`, `parallel_env`", 1, dict_rate(preset, seed), size
        for threads in cores:
            yield f"`{preset}`, 64 markets", threads, batch_rate(preset, seed, threads), size
    for worlds, agents in ((64, 15), (320, 3), (16_384, 3)):
        for threads in cores:
            name = f"VMAS `simple_spread`, {worlds:,} worlds of {agents} agents"
            yield name, threads, *vmas_rate(worlds, agents, threads)
    if pufferlib:
        for threads in cores:
            yield "PufferLib `snake`, 64 worlds of 15 agents", threads, *puffer_rate(pufferlib, threads)


def _one_repeat(seed: int, pufferlib: Path | None) -> dict[tuple[str, int, int], tuple[float, float]]:
    """Return each row's rate, and its ratio to the yardstick just before and after it, since a machine drifts."""
    rows, episodes = {}, [yardstick()]
    for name, cores, rate, size in _measurements(seed, pufferlib):
        episodes.append(yardstick())
        rows[name, size, cores] = rate, rate * np.mean(episodes[-2:]) / MPE_AGENT_STEPS
    return {("MPE2 `simple_spread`", 18, 1): (MPE_AGENT_STEPS / np.mean(episodes), 1.0)} | rows


def stepping(repeats: int, pufferlib: Path | None = None) -> None:
    """Print the table of stepping speeds."""
    for preset in _RULES:  # so that no compiling is timed
        dict_rate(preset, 0, 1)
    runs = [_one_repeat(seed, pufferlib) for seed in range(repeats)]
    rates, ratios = np.array([list(run.values()) for run in runs]).T
    print_table(
        "Stepping",
        ("what", "values in an observation", "cores", "thousand agent-steps a second", "× the yardstick"),
        (
            (*map(str, row), spread(rate / 1e3, ",.0f"), spread(ratio, ",.0f"))
            for row, rate, ratio in zip(runs[0], rates, ratios, strict=True)
        ),
    )


def start_up(repeats: int) -> None:
    """Print the time from `import` to the end of the README's first step, with an empty cache and with a full one."""
    with tempfile.TemporaryDirectory() as cache:
        first, *later = (in_new_process(_FIRST_STEP, MCS_ENV_CACHE=cache) for _ in range(1 + repeats))
    print_table(
        "Start-up",
        ("from import to the first step", "seconds"),
        [("first run, which compiles", f"{first:.0f}"), ("later runs", spread(later, ".2f"))],
    )
