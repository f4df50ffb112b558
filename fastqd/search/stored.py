"""The values in a search's `Store` that it still needs."""

import numpy as np

from ..compiled.arrays import Floats
from ..problem.store import Store
from .core import Core
from .extension import Arrays

# In a run file, if they hold anything: the search's own values, and those of its kept trials.
OWN, OF_TRIALS = "stored", "trials_stored"


def keys_in_use(search: Core) -> list[complex]:
    """Return the keys in any array that a run file would keep. Call it only between steps."""
    filled = search.sizes.filled(search.counters.elites, search.batch.rows, search.batch.told)
    outside, genes = search.offspring_outside_batch(), search.problem.genes
    readers = {"info": search.info_format.keys_in, "genes": genes.keys_in}
    keys = genes.keys_in(search.starts)
    for prefix, struct in search.structs.items():
        forms = struct.saved_forms(filled)
        for axis, keys_in in readers.items():
            for name in filter(forms.__contains__, struct.arrays_along(axis)):
                parts = [getattr(struct, name)[: forms[name][1][0]]]
                if others := [each[prefix + name] for each in outside if prefix + name in each]:
                    parts.append(np.concatenate(others))
                keys += [key for part in parts for key in keys_in(part)]
    return keys


def tidy(search: Core) -> None:
    """Free what is no longer needed. The caller must hold no key that the search lacks."""
    if search.store.has_doubled and not search.waiting:
        search.store.sweep(keys_in_use(search))


def captured(search: Core) -> Arrays:
    in_use = search.store and search.store.part(keys_in_use(search))
    return {OWN: in_use.packed()} if in_use else {}


def store_in(arrays: Arrays, names: tuple[str, ...] = (OWN,)) -> Store:
    return Store.unpacked(*(arrays[name] for name in names if name in arrays))


def genotypes_with(search: Core, solutions: np.ndarray | None, genotypes: Floats) -> Floats:
    """Store the `solutions` that have been made, and return the genotypes with their keys."""
    if solutions is None:
        return genotypes
    made = solutions.tolist()
    if None not in made:
        return search.store.add(made)
    rows, genotypes = [i for i, each in enumerate(made) if each is not None], genotypes.copy()
    genotypes[rows] = search.store.add([made[i] for i in rows])
    return genotypes
