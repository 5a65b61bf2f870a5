"""The chunks that a device really holds."""

import math

import numpy as np

from d2dcache.common.arrays import Floats, Ints
from d2dcache.device import Device
from d2dcache.policy.placement import Placement
from protocol.catalogue import Catalogue
from protocol.coding.content import Stripe
from protocol.coding.erasure import CHUNKS, ESCAPE_BYTES, first_chunk
from protocol.messages.delivery import Piece, Want

ROUNDING = 1e-9


Held = tuple[int, bytes, bytes]
"""What is stored of one stripe: how many chunks, its digest, and the first chunks of the device's band or, with all F
of them, the content itself."""
NOTHING: Held = (0, b"", b"")


class ChunkStore:
    """Each file has a quota of ⌊F·y⌋ chunks. One more, if already here, stays while y covers part of it
    and there is room. Quotas change at once when the policy does; the chunks follow as they arrive.

    A whole stripe is checked when it is stored and kept decoded, so serving it takes no further work.
    """

    def __init__(self, device: Device, catalogue: Catalogue) -> None:
        self._device, self._catalogue, self._coder = device, catalogue, catalogue.coder
        self._band = first_chunk(device.number)
        self._quota = np.zeros(device.files, np.int8)
        self._held: dict[int, list[Held]] = {}
        """By stripe, for each file that has a quota."""
        self.short: set[int] = set()
        """The files that have fewer chunks than their quota."""

    def count(self, file: int) -> int:
        """The chunks that it has of every stripe of a file."""
        return min(self._held[file])[0] if file in self._held else 0

    def whole(self, file: int) -> list[Stripe]:
        """The content of a file of which it has all F chunks."""
        return [(digest, data) for _, digest, data in self._held[file]]

    def read(self, file: int, stripe: int, count: int, plain: bool) -> tuple[bytes | None, bytes]:
        """A stripe's digest, and up to `count` chunks: data chunks if `plain`, and otherwise those of its band."""
        chunks, digest, data = self._held[file][stripe] if file in self._held else NOTHING
        if chunks == CHUNKS:
            return digest, self._coder.encode(data, 0 if plain else self._band, count)
        if plain or not chunks:
            return None, b""
        return digest, data[: len(data) // chunks * count]

    @property
    def used(self) -> float:
        """In the unit of capacity. Each file counts as much as its fullest stripe."""
        return sum(max(held)[0] * self._device.size(file) for file, held in self._held.items()) / CHUNKS

    def fit(self, placement: Placement) -> None:
        """Set the quotas from the policy's shares, and evict what exceeds them."""
        files, shares = placement.held()
        before = self._quota[files].astype(float)
        quotas = self._quotas(files, shares * CHUNKS, before)
        if len(before.nonzero()[0]) < len(self._held):
            for file in self._held.keys() - set(files.tolist()):
                self._apply_quota(file, 0)
        for place in (quotas != before).nonzero()[0].tolist():
            self._apply_quota(files.item(place), int(quotas.item(place)))

    def wants(self, file: int) -> list[Want]:
        """For each stripe of a short file that is below the quota: the chunks held, and how many more it needs."""
        quota = self._quota.item(file)
        return [
            (file, stripe, held, quota - held) for stripe, (held, _, _) in enumerate(self._held[file]) if held < quota
        ]

    def add(self, piece: Piece, *, checked: bool = False) -> None:
        """Store what is still wanted of a piece: the quota may have moved while it was on its way."""
        file, stripe, first, count, digest, data = piece
        if file not in self.short or stripe >= len(stripes := self._held[file]):
            return
        held, _, stored = stripes[stripe]
        quota, chunk_bytes = self._quota.item(file), self._catalogue.stripes(file)[stripe]
        length = chunk_bytes if count == CHUNKS else chunk_bytes + ESCAPE_BYTES
        if not first <= held < min(first + count, quota) or len(data) != count * length:
            return
        if count < CHUNKS:
            data = stored + data[(held - first) * length : (quota - first) * length]
            count = len(data) // length
            if count == CHUNKS:
                data = self._coder.decode([(self._band, data)], chunk_bytes)
        damaged = count == CHUNKS and not checked and self._coder.digest(file, stripe, data) != digest
        stripes[stripe] = NOTHING if damaged else (count, digest, data)
        if count > quota or all(each[0] == quota for each in reversed(stripes)):
            self._apply_quota(file, quota)

    def _quotas(self, files: Ints, exact: Floats, before: Floats) -> Floats:
        least = np.floor(exact + ROUNDING)
        quotas: Floats = np.minimum(np.maximum(before, least), np.ceil(exact - ROUNDING))
        sizes = self._device.sizes
        used = float(np.add.reduce(quotas if sizes is None else quotas * sizes[files]))
        if (excess := used - self._device.capacity * CHUNKS) > 0:
            spare = (quotas > least).nonzero()[0]
            spare = spare[(exact - least)[spare].argsort(kind="stable")]
            count = math.ceil(excess) if sizes is None else sizes[files[spare]].cumsum().searchsorted(excess) + 1
            quotas[spare[:count]] -= 1
        return quotas

    def _apply_quota(self, file: int, quota: int) -> None:
        self._quota[file] = quota
        self.short.discard(file)
        if not quota:
            del self._held[file]
            return
        stripes = self._held.get(file) or self._held.setdefault(file, [NOTHING] * len(self._catalogue.stripes(file)))
        for stripe, (chunks, digest, data) in enumerate(stripes):
            if chunks < quota:
                self.short.add(file)
            elif chunks == CHUNKS > quota:
                stripes[stripe] = quota, digest, self._coder.encode(data, self._band, quota)
            elif chunks > quota:
                stripes[stripe] = quota, digest, data[: len(data) // chunks * quota]
