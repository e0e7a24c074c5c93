"""The share of the machine that Linux's control groups allow this process, as in a container."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def cpu_quota(process: Path = Path("/proc/self")) -> float:
    """In cores, and infinite if there is none. A group's quota binds all the groups within it."""
    try:
        return min(map(_quota_of, _groups(process)), default=math.inf)
    except (OSError, ValueError):
        return math.inf


def _groups(process: Path) -> Iterator[Path]:
    """The folder of the process's group and of each that holds it, in both versions of cgroups."""
    groups = {}
    for line in (process / "cgroup").read_text(errors="replace").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:
            groups["cgroup2"] = PurePosixPath(path)
        elif "cpu" in controllers.split(","):
            groups["cgroup"] = PurePosixPath(path)
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, filesystem = line.partition(" - ")
        group = groups.get(filesystem.partition(" ")[0])
        if group is None:
            continue
        root, mount_point = (field.replace(r"\040", " ") for field in mount.split()[3:5])
        # A container may see only its own group, mounted as the top.
        inner = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
        yield from (Path(mount_point, part) for part in (inner, *inner.parents))


def _quota_of(group: Path) -> float:
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):  # version 2 writes "max" for no quota
            text = " ".join((group / name).read_text() for name in files)
            quota, period = map(int, text.split())
            if quota > 0 and period > 0:
                return quota / period
    return math.inf
