"""Everything that the compiled simulator knows of its robots, as one record.

The last axis of each array is the robot. Vectors are in the world's axes.
"""

from typing import Any

import numpy as np

from ...compiled.jit import kernel
from .controller import SAMPLES, SIGNALS
from .lanes import LANES
from .robot import LEGS

# A foot makes one contact and each of the 19 boxes up to four, so the lists cannot overflow.
MAX_CONTACTS = LEGS + 4 * (1 + 3 * LEGS)

# A contact: its point, from the torso's centre; the velocity that it asks of the torso at that
# point; and its source: the leg for a foot, LEGS + leg for a link, and 2 LEGS for the torso.
POINT, WANTED, SOURCE = 0, 3, 6
CONTACT_FIELDS = 7
ROW_FIELDS = 10  # see solver.py


def _numbers(name: str, *shape: int) -> tuple[str, type, tuple[int, ...]]:
    return name, np.float64, (*shape, LANES)


STATE = np.dtype(
    [
        # The torso.
        _numbers("position", 3),
        _numbers("quaternion", 4),  # x, y, z, w
        _numbers("velocity", 3),
        _numbers("spin", 3),
        _numbers("axes", 9),
        # The coxa and femur of each leg. A coxa's sine and cosine include its hip's yaw.
        _numbers("angles", SIGNALS),
        _numbers("sines", SIGNALS),
        _numbers("cosines", SIGNALS),
        _numbers("speeds", SIGNALS),
        _numbers("next_speeds", SIGNALS),
        # The whole robot as one rigid body. Its centre of mass is measured from the torso's centre.
        _numbers("centre", 3),
        _numbers("inertia", 6),
        _numbers("inverse_inertia", 6),
        # Contacts. Only the robots whose `running` is 1 make any.
        _numbers("running", 1),
        _numbers("touching", LEGS + 1),  # each tibia, then the torso
        _numbers("contact_count", 1),
        _numbers("contacts", MAX_CONTACTS, CONTACT_FIELDS),
        _numbers("box", 18),  # the box in hand: centre, axes, spin and velocity
        ("polygon", np.float64, (4, 8)),  # its points, one in each column
        # The contact solve.
        _numbers("momentum", 6),  # linear and angular, before the impulses
        _numbers("grips", LEGS, 2),  # each leg's last friction, as a share of its limit
        _numbers("loaded", MAX_CONTACTS, CONTACT_FIELDS),  # the contacts that carry weight
        _numbers("rows", MAX_CONTACTS, 3, ROW_FIELDS),
        # The episode.
        _numbers("targets", SAMPLES, SIGNALS),
        _numbers("touches", LEGS),  # the number of steps on which each tibia touched
        _numbers("last_pose", 6),
        _numbers("still_steps", 1),
        _numbers("final_x", 1),
        # Shared by all robots.
        ("legs", np.int64, (8,)),
        ("leg_count", np.int64),
        ("slots", np.int64),  # the largest contact count
        ("mass", np.float64),
        ("dt", np.float64),
    ]
)
_BYTES = STATE.itemsize
_CACHE_LINE = 64


@kernel(allocates=True)
def new_states() -> Any:
    """An array of one zeroed state, placed so that no vector straddles two cache lines."""
    memory = np.zeros(_BYTES + _CACHE_LINE, np.uint8)
    start = -np.int64(memory.ctypes.data) % _CACHE_LINE
    return memory[start : start + _BYTES].view(STATE)
