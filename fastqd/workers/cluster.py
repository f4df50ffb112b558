"""A connection to a Dask cluster."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor

_PATIENCE = 10  # seconds for a scheduler to answer


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """An executor on the cluster whose scheduler is at `address`. The cluster stays up."""
    try:
        import distributed
    except ImportError:
        raise ValueError(
            'a scheduler needs Dask: in the folder of fastqd, run pip install ".[dask]"'
        ) from None
    _check_address(address)
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except OSError as error:
        raise ConnectionError(
            f"no Dask scheduler answered at {address} within {_PATIENCE} seconds. "
            "Is `dask scheduler` running, and is this the address that it printed?"
        ) from error
    with client:
        # By default Dask hashes the arguments, and runs equal calls only once.
        yield client.get_executor(pure=False)


def _check_address(address: str) -> None:
    from distributed.comm import get_address_host_port

    try:
        host, port = get_address_host_port(address, strict=False)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not host or not 0 < port < 2**16:
        raise ValueError(f"scheduler must be an address such as tcp://host:8786, got {address!r}")
