"""What this process may use of the machine."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
ONE_THREAD = dict.fromkeys(_THREAD_LIMITS, "1")  # for the environment of a process


def cores() -> int:
    """Return the usable cores: the machine's, or fewer under `taskset`, a container or a job."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    shares = _cgroup_limits(["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    return min([usable or 1, *(math.ceil(quota / period) for quota, period in shares)])


def memory() -> int:
    """Return the usable bytes: the machine's, or fewer under `ulimit`, a container or a job."""
    limits = [psutil.virtual_memory().total]
    limits += [limit for [limit] in _cgroup_limits(["memory.max"], ["memory.limit_in_bytes"])]
    with contextlib.suppress(ImportError):
        import resource

        used = psutil.Process().memory_info()
        for kind, spent in (resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.rss):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(max(limit - spent, 0))
    return min(limits)


def _cgroup_limits(files: list[str], older_files: list[str]) -> Iterator[list[int]]:
    """The numbers in these files, for this process's group and all above it that set a limit."""
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)  # only the older interface names controllers
            names = older_files if controllers else files
            for group in Path(path.lstrip("/")), *Path(path.lstrip("/")).parents:
                with contextlib.suppress(OSError, ValueError):
                    texts = [(_CGROUPS / controllers / group / name).read_text() for name in names]
                    if min(numbers := list(map(int, " ".join(texts).split()))) > 0:
                        yield numbers
