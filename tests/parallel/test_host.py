"""The limits of containers and batch jobs, read from mock trees of control groups."""

import pytest

from pamirjit.native.platform import system
from pamirjit.parallel.host import core_quota, memory_bytes

MB, UNLIMITED = 2**20, (system.physical_memory(), 2**31)
V2 = "30 23 0:26 {} /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = """25 1 8:1 / / rw - ext4 /dev/sda1 rw
35 25 0:30 {0} /sys/fs/cgroup/memory rw shared:15 - cgroup cgroup rw,memory
36 25 0:31 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct
37 25 0:32 {0} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset
38 25 0:33 {0} /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw
"""


def limits(root, groups, mounts, files):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}".strip() + "\n")
    return memory_bytes(root), core_quota(root)


def test_version_2_takes_the_tightest_limit_among_the_ancestors(tmp_path):
    files = {
        "slurm/memory.max": 90 * MB,
        "slurm/cpu.max": "800000 100000",
        "slurm/job_7/memory.max": 60 * MB,
        "slurm/job_7/cpu.max": "250000 100000",
        "slurm/job_7/step_0/memory.max": "max",
        "slurm/job_7/step_0/cpu.max": "max 100000",
        "slurm/job_8/memory.max": MB,
    }
    assert limits(tmp_path, "0::/slurm/job_7/step_0/task_0", V2.format("/"), files) == (60 * MB, 3)


def test_version_1_has_a_tree_for_each_controller(tmp_path):
    groups = "5:cpuset:/other\n4:cpu,cpuacct:/batch/job:7\n3:memory:/slurm/job_7/step_0\n0::/user"
    files = {
        "memory/memory.limit_in_bytes": 9223372036854771712,
        "memory/slurm/job_7/memory.limit_in_bytes": 40 * MB,
        "memory/batch/memory.limit_in_bytes": MB,
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
        "cpu,cpuacct/batch/cpu.cfs_quota_us": 200000,
        "cpu,cpuacct/batch/cpu.cfs_period_us": 50000,
        "cpu,cpuacct/other/cpu.cfs_quota_us": 1000,
        "cpu,cpuacct/other/cpu.cfs_period_us": 50000,
    }
    assert limits(tmp_path, groups, V1.format("/"), files) == (40 * MB, 4)


@pytest.mark.parametrize(
    ("group", "top", "memory"),
    [
        ("/", "/", 30),
        ("/docker/c1", "/docker/c1", 30),
        ("/docker/c1/in", "/docker/c1", 20),
        ("/../c2", "/", 30),
        ("/elsewhere", "/docker/c1", 30),
    ],
)
def test_a_container_sees_its_own_branch_as_the_whole(tmp_path, group, top, memory):
    files = {"memory.max": 30 * MB, "cpu.max": "50000 100000", "in/memory.high": 20 * MB}
    assert limits(tmp_path, f"0::{group}", V2.format(top), files) == (memory * MB, 1)


def test_without_limits_the_whole_host_is_ours(tmp_path):
    files = {"a/memory.max": "max", "a/cpu.max": "max 100000"}
    assert limits(tmp_path / "linux", "0::/a", V2.format("/"), files) == UNLIMITED
    assert (memory_bytes(tmp_path / "other"), core_quota(tmp_path / "other")) == UNLIMITED
