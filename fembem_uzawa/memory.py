"""How much memory this process may still take."""

from pathlib import Path

import psutil

# A container's limit and usage, in the two versions of Linux control groups.
CONTAINER_FILES = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "total_rss"),
)


def available_bytes() -> int:
    room = [psutil.virtual_memory().available]
    for limit, statistics, used in CONTAINER_FILES:
        try:
            usage = dict(line.split() for line in Path(statistics).read_text().splitlines())
            room.append(int(Path(limit).read_text()) - int(usage[used]))
        except (OSError, ValueError, KeyError):  # No such group, or no limit.
            continue
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            room.append(address_space - process.memory_info().vms)
    return max(min(room), 0)
