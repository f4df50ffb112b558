"""A connection to a Dask cluster."""

import contextlib
import json
import os
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path

_PATIENCE = 10  # seconds for a scheduler to answer


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Yield an executor on the cluster at an address or scheduler file. The cluster stays up."""
    try:
        import distributed
    except ImportError:
        raise ValueError(
            'a scheduler needs Dask: in the folder of fastqd, run pip install ".[dask]"'
        ) from None
    if address.endswith(".json") or os.path.isfile(address):
        address = _address_in(Path(address).expanduser())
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


def _address_in(path: Path) -> str:
    """Wait for a scheduler's address, as it may be starting or the shared folder slow."""
    deadline = time.monotonic() + 6 * _PATIENCE
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            return str(json.loads(path.read_bytes())["address"])
        time.sleep(0.1)
    raise ConnectionError(
        f"no Dask scheduler wrote its address to {path} within {6 * _PATIENCE} seconds"
    )


def _check_address(address: str) -> None:
    from distributed.comm import get_address_host_port

    try:
        host, port = get_address_host_port(address, strict=False)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not host or not 0 < port < 2**16:
        raise ValueError(f"scheduler must be an address such as tcp://host:8786, got {address!r}")
