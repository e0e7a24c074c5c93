"""The default number of jobs is what the process may use, not what the machine has."""

import math
import os

import pytest

from basinkit.parallel import pools
from basinkit.parallel.cpu_quota import cpu_quota


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("group", "root", "files", "cores"),
    [
        ("0::/", "/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", "/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/a/b", "/", {"a/cpu.max": "100000 50000", "a/b/cpu.max": "max 100000"}, 2),
        ("0::/a/b", "/", {"a/cpu.max": "800000 100000", "a/b/cpu.max": "300000 100000"}, 3),
        ("0::/a", "/", {"other/cpu.max": "100000 100000"}, math.inf),
        ("0::/", "/", {"cpu.max": ""}, math.inf),
        ("3:cpu,cpuacct:/a/b", "/", version_1("a", 400000) | version_1("a/b", -1), 4),
        ("3:cpu:/docker/x", "/docker/x", version_1(".", 50000), 0.5),
        ("3:cpu:/docker/x/a", "/docker/x", version_1(".", 500000) | version_1("a", 200000), 2),
        ("3:cpuset:/a", "/", version_1("a", 100000), math.inf),
    ],
)
def test_the_tightest_quota_counts(tmp_path, group, root, files, cores):
    mount = tmp_path / "control groups"
    for name, text in files.items():
        (mount / name).parent.mkdir(parents=True, exist_ok=True)
        (mount / name).write_text(f"{text}\n")
    kind = "cgroup2" if group.startswith("0") else "cgroup"
    escaped = str(mount).replace(" ", r"\040")
    (tmp_path / "cgroup").write_text(f"9:memory:/elsewhere\n{group}\n")
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:3 {root} {escaped} rw shared:4 - {kind} none rw\n"
    )
    assert cpu_quota(tmp_path) == cores


def test_a_system_without_control_groups(tmp_path):
    assert cpu_quota(tmp_path) == math.inf


@pytest.mark.parametrize(
    ("quota", "slurm", "cores"),
    [(math.inf, "", 16), (0.2, "", 1), (2.5, "8", 3), (9, "4", 4), (99, "64", 16), (99, "0", 16)],
)
def test_the_least_of_affinity_quota_and_slurm(monkeypatch, quota, slurm, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(pools, "cpu_quota", lambda: quota)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert pools.available_cores() == cores
