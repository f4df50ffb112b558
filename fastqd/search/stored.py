"""The values in a search's `Store` that it still needs: solutions that are objects, long texts."""

from typing import Any

import numpy as np

from ..compiled.arrays import Floats
from ..problem.store import Store, listed
from .feature import Arrays

# In a run file, if they hold anything: the search's own values, and those of its kept trials.
OWN, OF_TRIALS = "stored", "trials_stored"


def keys_in_use(search: Any) -> list[complex]:
    """Those in any array that a run file would keep. Call it only between the search's steps."""
    filled = search.sizes.filled(search.counters.elites, search.batch.rows, search.batch.told)
    outside, has_objects = search.offspring_outside_batch(), not search.problem.genes.are_numbers
    readers = {"info": search.info_format.keys_in} | ({"genes": listed} if has_objects else {})
    keys = listed(search.starts) if has_objects else []
    for prefix, struct in search.structs.items():
        forms = struct.saved_forms(filled)
        for axis, keys_in in readers.items():
            for name in filter(forms.__contains__, struct.arrays_along(axis)):
                parts = [getattr(struct, name)[: forms[name][1][0]]]
                parts += [each[prefix + name] for each in outside if prefix + name in each]
                keys += keys_in(np.concatenate(parts))
    return keys


def captured(search: Any) -> Arrays:
    in_use = search.store and search.store.part(keys_in_use(search))
    return {OWN: in_use.packed()} if in_use else {}


def store_in(arrays: Arrays, names: tuple[str, ...] = (OWN,)) -> Store:
    return Store.unpacked(*(arrays[name] for name in names if name in arrays))


def genotypes_with(search: Any, solutions: np.ndarray, genotypes: Floats) -> Floats:
    """With the keys of those `solutions` that have been made, which go into the store."""
    made = solutions.tolist()
    if None not in made:
        return search.store.add(made)
    rows, genotypes = [i for i, each in enumerate(made) if each is not None], genotypes.copy()
    genotypes[rows] = search.store.add([made[i] for i in rows])
    return genotypes
