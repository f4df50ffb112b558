"""`cvt()`, which keeps its results in the user's cache folder."""

import contextlib
import logging
import os
import zlib
from pathlib import Path

import numpy as np
import platformdirs

from .. import checks
from ..checks import Floats
from ..niches import layers
from ..niches.niches import Niches
from ..niches.tessellation import SLOW, tessellate
from ..problem.declarations import BoundsLike, descriptors_of
from ..problem.space import Space
from .atomic import exclusive, replacing

_METHOD = 1  # part of the file's name; changes whenever `tessellate` does


def cvt(k: int, descriptor_bounds: BoundsLike, seed: int = 0) -> Floats:
    """`k` evenly spread centroids (k, d), in descriptor units.

    Categories share the centroids equally, so k is then rounded down. The result is cached in the
    user's cache folder, or in `$FASTQD_CACHE_DIR` if that is set.
    """
    space = descriptors_of(descriptor_bounds)
    space.need_bounds("cvt()")
    if space.learned.any():
        raise ValueError("cvt() needs the range of every descriptor")
    return placed(k, space, space.reach, seed).centroids


def placed(k: int, space: Space, bounds: Floats, seed: int = 0) -> Niches:
    categories = space.categories
    if not categories.any():
        return Niches.stretched(unit_cvt(k, len(space), seed), bounds, space.logs)
    k = layers.count_for(checks.count(k, "k", most=checks.MAX_NICHES), categories)
    checks.memory(48 * k * len(space), f"placing {k:,} centroids")
    size, numeric = k // categories[categories > 0].prod(), int(np.sum(categories == 0))
    layer = unit_cvt(size, numeric, seed) if numeric else np.empty((1, 0))
    niches = Niches.stretched(layers.stacked(layer, categories), bounds, space.logs)
    return layers.separated(niches, categories)


def unit_cvt(k: int, dimensions: int, seed: int = 0) -> Floats:
    k, seed = checks.count(k, "k"), checks.count(seed, "seed", least=0, most=2**64)
    checks.memory(48 * k * dimensions, f"placing {k:,} centroids")
    checks.count(k, "k", most=checks.MAX_NICHES)
    folder = Path(os.environ.get("FASTQD_CACHE_DIR") or platformdirs.user_cache_dir("fastqd"))
    path = folder / f"cvt{_METHOD}-{k}x{dimensions}-seed{seed}.bin"
    unit = _read(path, k, dimensions)
    if unit is None:
        if k * dimensions > SLOW:
            logging.getLogger("fastqd").warning(f"fastqd is placing {k:,} centroids, once only.")
        unit = tessellate(k, dimensions, seed)
        # The folder may be read-only, or another process may be writing the same numbers.
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with exclusive(path) as target, replacing(target) as file:
                file.write(_sealed(unit.astype("<f8").tobytes()))
    return unit


def _sealed(numbers: bytes) -> bytes:
    return numbers + zlib.crc32(numbers).to_bytes(4)


def _read(path: Path, k: int, dimensions: int) -> Floats | None:
    with contextlib.suppress(OSError):
        if path.stat().st_size == 8 * k * dimensions + 4:
            content = path.read_bytes()
            if content == _sealed(content[:-4]):
                return np.frombuffer(content[:-4], "<f8").reshape(k, dimensions)
    return None
