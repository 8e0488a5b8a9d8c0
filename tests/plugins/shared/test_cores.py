"""The default number of workers, on a machine of 16 cores whose files stand in a folder."""

import os

import pytest

from fabcurve_plugins.shared.cores import cores

V2 = "30 20 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = r"31 20 0:27 /docker/a /my\040groups/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct"


def v2(group, **limits):
    files = {f"sys/fs/cgroup/{k.replace('_', '/')}/cpu.max": text for k, text in limits.items()}
    return {"proc/self/cgroup": f"0::{group}\n", "proc/self/mountinfo": V2, **files}


def v1(group, quota, folder="my groups/cpu,cpuacct", mounts=V1):
    return {
        "proc/self/cgroup": f"5:cpuset:/other\n4:cpu,cpuacct:{group}\n0::/\n",
        "proc/self/mountinfo": mounts,
        f"{folder}/cpu.cfs_quota_us": f"{quota}\n",
        f"{folder}/cpu.cfs_period_us": "100000\n",
    }


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 16),
        (v2("/", _="max 100000\n"), 16),
        (v2("/", _="300000 100000\n"), 3),
        (v2("/", _="125000 50000\n"), 3),
        (v2("/", _="10000 100000\n"), 1),
        (v2("/", _="6400000 100000\n"), 16),
        (v2("/", _="nonsense"), 16),
        (v2("/", _="100 0"), 16),
        (v2("/pod/box", pod="200000 100000", pod_box="500000 100000"), 2),
        (v2("/pod/box", pod="max 100000", pod_box="500000 100000", other="1 100000"), 5),
        (v2("/host/name", _="400000 100000"), 4),
        (v1("/docker/a", -1), 16),
        (v1("/docker/a", 200_000), 2),
        (v1("/docker/a/job", 300_000, "my groups/cpu,cpuacct/job"), 3),
        (v1("/elsewhere", 400_000), 4),
        (v1("/", 600_000, "sys/fs/cgroup/cpu", mounts=""), 6),
    ],
)
def test_the_tightest_of_the_affinity_and_the_quotas_counts(tmp_path, monkeypatch, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores(tmp_path) == expected
