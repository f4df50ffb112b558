"""Values of any length, for which the arrays of a search hold only a key.

A key is two floats above 0 and up to 1, from a digest of the value's bytes. So it fits wherever
two genes do, and equal values have equal keys in every run. In Python it is one complex number.
"""

import struct
from collections.abc import Iterable, Sequence
from hashlib import blake2b

import numpy as np

from ..compiled.arrays import Floats

LARGEST = 64_000_000  # bytes of one value

_RECORD = struct.Struct("<ddq")  # a key, and the length of the bytes that follow
_SLACK_VALUES, _SLACK_BYTES = 4096, 8_000_000  # that may be added between two sweeps, at least


def keys_of(values: Iterable[bytes]) -> Floats:
    """Return the keys (m, 2) of these values."""
    digests = b"".join([blake2b(value).digest() for value in values])
    words = np.frombuffer(digests, "<u8").reshape(-1, 8)[:, :2]
    return ((words >> 11) + 1) * 2.0**-53


def listed(keys: Floats) -> list[complex]:
    """Return keys (..., 2) as a list of complex numbers."""
    return np.ascontiguousarray(keys).view(complex).ravel().tolist()


class Store(dict[complex, bytes]):
    """Stored values, by their keys."""

    _added = _kept = _kept_values = 0  # bytes since the last sweep; bytes and values after it

    _digested: tuple[Sequence[bytes], Floats] = (), np.empty((0, 2))

    def keys_of(self, values: Sequence[bytes]) -> Floats:
        """Return the keys of values. The last answer is cached, as children are digested twice."""
        if values != self._digested[0]:
            self._digested = list(values), keys_of(values)
        return self._digested[1].copy()

    def add(self, values: Sequence[bytes]) -> Floats:
        """Store these values, and return their keys (m, 2)."""
        keys = self.keys_of(values)
        self.update(zip(listed(keys), values, strict=True))
        self._added += sum(map(len, values))
        return keys

    def found(self, keys: Floats) -> list[bytes | None]:
        return list(map(self.get, listed(keys)))

    def part(self, keys: Iterable[complex]) -> "Store":
        """Return a new store with those of `keys` that this one has."""
        return Store({key: self[key] for key in keys if key in self})

    @property
    def has_doubled(self) -> bool:
        """Whether a sweep would cost little beside what has been added since the last."""
        many = len(self) > 2 * self._kept_values + _SLACK_VALUES
        return many or self._added > self._kept + _SLACK_BYTES

    def sweep(self, keys: Iterable[complex]) -> None:
        """Forget all values but those of `keys`."""
        for key in self.keys() - keys:
            del self[key]
        self._added, self._kept, self._kept_values = 0, sum(map(len, self.values())), len(self)

    def packed(self) -> Floats:
        """Return the store as words (m, 1) for a file. Several stores' words may be joined."""
        parts: list[bytes] = []
        for key, value in self.items():
            parts += _RECORD.pack(key.real, key.imag, len(value)), value, bytes(-len(value) % 8)
        return np.frombuffer(b"".join(parts)).reshape(-1, 1)

    @classmethod
    def salvaged(cls, words: Floats) -> "Store":
        """Return the values of damaged words whose keys still fit them."""
        store, words, end = cls(), np.ascontiguousarray(words).reshape(-1), 0
        content, lengths = words.view(np.uint8).data, words[2:].view(np.int64)
        could_be_keys = (words > 0) & (words <= 1)
        starts = could_be_keys[:-2] & could_be_keys[1:-1] & (lengths >= 0) & (lengths <= LARGEST)
        for at in np.flatnonzero(starts).tolist():
            first = 8 * at + _RECORD.size
            value = bytes(content[first : first + lengths[at]]) if 8 * at >= end else None
            if value is not None and (keys_of([value]) == words[at : at + 2]).all():
                store.add([value])
                end = first + len(value)
        return store

    @classmethod
    def unpacked(cls, *several: Floats) -> "Store":
        store = cls()
        for words in several:
            content, at = np.ascontiguousarray(words).reshape(-1).view(np.uint8).data, 0
            while at + _RECORD.size <= len(content):
                real, imaginary, length = _RECORD.unpack_from(content, at)
                at += _RECORD.size
                if not 0 <= length <= len(content) - at:
                    raise ValueError("a stored value is cut short")
                store[complex(real, imaginary)] = bytes(content[at : at + length])
                at += length + -length % 8
        return store
