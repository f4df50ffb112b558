"""What this process may use of the machine."""

import contextlib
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
    import loky  # it knows the limits of affinity and of containers

    return loky.cpu_count()


def memory() -> int:
    """Bytes: the machine's, or fewer under `ulimit` or in a container or a cluster's job."""
    limits = [psutil.virtual_memory().total, *_cgroup_limits()]
    with contextlib.suppress(ImportError):
        import resource

        used = psutil.Process().memory_info()
        for kind, spent in (resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.rss):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(max(limit - spent, 0))
    return min(limits)


def _cgroup_limits() -> Iterator[int]:
    """Of this process's group and of all above it, in either version of the interface."""
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for group in Path(path.lstrip("/")), *Path(path.lstrip("/")).parents:
                with contextlib.suppress(OSError, ValueError):
                    yield int((_CGROUPS / controllers / group / name).read_text())
