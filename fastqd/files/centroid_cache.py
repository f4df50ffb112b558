"""`cvt()`, which keeps its results in the user's cache folder."""

import contextlib
import logging
import os
import zlib
from pathlib import Path

import numpy as np
import platformdirs
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from ..niches.tessellation import tessellate
from ..tasks.genotypes import to_solutions
from .atomic import exclusive, replacing

_SLOW = 200_000  # coordinates, from which placing them takes seconds
_METHOD = 1  # part of the file's name; changes whenever `tessellate` does


def cvt(k: int, descriptor_bounds: ArrayLike, seed: int = 0) -> Floats:
    """`k` evenly spread centroids (k, d), in descriptor units.

    They are cached in the user's cache folder, or in `$FASTQD_CACHE_DIR` if that is set.
    """
    bounds = checks.descriptor_bounds(descriptor_bounds)
    k, seed = checks.count(k, "k"), checks.count(seed, "seed", least=0, most=2**64)
    checks.memory(48 * k * len(bounds), f"placing {k:,} centroids")
    checks.count(k, "k", most=checks.MAX_NICHES)
    folder = Path(os.environ.get("FASTQD_CACHE_DIR") or platformdirs.user_cache_dir("fastqd"))
    path = folder / f"cvt{_METHOD}-{k}x{len(bounds)}-seed{seed}.bin"
    unit = _read(path, k, len(bounds))
    if unit is None:
        if k * len(bounds) > _SLOW:
            logging.getLogger("fastqd").warning(f"fastqd is placing {k:,} centroids, once only.")
        unit = tessellate(k, len(bounds), seed)
        # The folder may be read-only, or another process may be writing the same numbers.
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with exclusive(path) as target, replacing(target) as file:
                file.write(_sealed(unit.astype("<f8").tobytes()))
    return to_solutions(unit, bounds)


def _sealed(numbers: bytes) -> bytes:
    return numbers + zlib.crc32(numbers).to_bytes(4)


def _read(path: Path, k: int, dimensions: int) -> Floats | None:
    with contextlib.suppress(OSError):
        if path.stat().st_size == 8 * k * dimensions + 4:
            content = path.read_bytes()
            if content == _sealed(content[:-4]):
                return np.frombuffer(content[:-4], "<f8").reshape(k, dimensions)
    return None
