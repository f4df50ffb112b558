"""What this process may use of the machine."""

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
ONE_THREAD = dict.fromkeys(_THREAD_LIMITS, "1")  # for the environment of a process


def cores() -> int:
    import loky  # it knows the limits of affinity and of containers

    return loky.cpu_count()
