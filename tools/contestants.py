"""The operators that the measuring scripts take by name."""

import fastqd
from fastqd.operators.auto.state import KINDS


def operator_named(name):
    """One of fastqd's, "cma_me", or auto without some kinds: "auto-without-steer-blend"."""
    if name == "cma_me":
        return fastqd.operators.CMAMAE(learning_rate=1)
    if not name.startswith("auto-without-"):
        return name

    class Reduced(fastqd.operators.Auto):
        def _variation(self, sizes):
            part = super()._variation(sizes)
            for kind in name.split("-")[2:]:
                part.own.barred |= 1 << KINDS.index(kind)
            return part

    return Reduced()
