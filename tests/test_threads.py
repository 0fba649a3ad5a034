import os
import threading
from functools import partial

import pytest

from mcs_env import threads

V1 = "5:memory:/docker/a\n4:cpu,cpuacct:/docker/a\n0::/docker/a\n"


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/\n", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 64),
        ("0::/\n", {"cpu.max": "9900000 100000\n"}, 64),
        ("0::/\n", {"cpu.max": ""}, 64),
        ("0::/a/b\n", {"a/b/cpu.max": "max 100000", "a/cpu.max": "400000 100000", "c/cpu.max": "1 1"}, 4),
        (V1, {"cpu,cpuacct/cpu.cfs_quota_us": "150000\n", "cpu,cpuacct/cpu.cfs_period_us": "50000\n"}, 3),
        (V1, {"cpu/docker/a/cpu.cfs_quota_us": "500000\n", "cpu/docker/a/cpu.cfs_period_us": "100000\n"}, 5),
        (V1, {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
        (None, {}, 64),
    ],
)
def test_a_container_s_quota_limits_the_cores(groups, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups} if groups else {}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert threads.usable_cores(tmp_path) == cores


def test_the_usable_cores_are_only_the_default(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 3)
    monkeypatch.delenv("MCS_ENV_THREADS", raising=False)
    assert (threads.thread_count(), threads.thread_count(5)) == (3, 5)
    monkeypatch.setenv("MCS_ENV_THREADS", "7")
    assert threads.thread_count() == 7


def test_calls_run_at_once_and_their_results_keep_their_order():
    for count in (1, 5, 2, 3):
        meeting = threading.Barrier(count, timeout=60)

        def call(number, meeting=meeting):
            meeting.wait()
            return number, threading.get_ident()

        numbers, runners = zip(*threads.run_together([partial(call, n) for n in range(count)]), strict=True)
        assert numbers == tuple(range(count))
        assert runners[0] == threading.get_ident() and len(set(runners)) == count


def test_fewer_calls_start_no_more_threads():
    threads.run_together([int] * 9)
    before = threading.active_count()
    for count in range(1, 10):
        threads.run_together([int] * count)
    assert threading.active_count() <= before


@pytest.mark.parametrize("failing", [0, 1])
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_error_is_raised_only_when_every_call_has_ended(failing, error):
    has_failed, ended = threading.Event(), []

    def fail():
        has_failed.set()
        raise error

    def linger():
        has_failed.wait(60)
        threading.Event().wait(0.05)
        ended.append(True)

    with pytest.raises(error):
        threads.run_together([*([int] * failing), fail, linger])
    assert ended
    assert threads.run_together([int, float, str]) == [0, 0.0, ""]
