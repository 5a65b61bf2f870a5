"""A systematic Reed–Solomon code over the prime field of 65,537: any F distinct chunks give the content back.

Chunk x is the value at x of the polynomial of degree below F that passes through the data chunks at 0 … F−1.
Encoding and decoding are then both interpolation, which is a matrix product and a remainder. BLAS does it in
doubles, exactly, since a sum of F products stays under 2³⁹. Libraries stop at 256 chunks or encode a whole pool at
once, while devices need any of thousands on demand.

Symbols are 16 bits, but a coded one can be 65,536. So a coded chunk starts with one more symbol, its *escape*: a
value that the chunk does not otherwise contain and that stands for 65,536, or 0 if none is needed.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from d2dcache.common.arrays import Floats

CHUNKS = 64
"""F: the data chunks in a file."""
PRIME = 2**16 + 1
BANDS = 2**16 // CHUNKS - 1
ESCAPE_BYTES = 2
MAX_CHUNK_BYTES = 2**16
"""A chunk of this length cannot contain every value, so it always has an escape."""

Run = tuple[int, bytes]
"""Consecutive chunks of one band: the first one's index, and the chunks end to end."""

_LARGEST = PRIME - 1
_PRIMITIVE_ROOT = 3
_RECIPROCAL = (1 + 2**-45) / PRIME
"""Rounded up by so little that ⌊x·this⌋ is ⌊x/PRIME⌋ for every x below 2³⁹."""
_ONE_LESS = _LARGEST / PRIME
"""If x = q·PRIME + r and r < 2¹⁶, then ⌈x·this⌉ = q·2¹⁶ + r. In doubles that is exact while |x| is at most 2³⁸."""
_BLOCK = 256
"""So many columns are computed at a time, so that they stay in the processor's cache."""


def _tables() -> tuple[NDArray[np.uint16], NDArray[np.float32]]:
    """Discrete logarithms and powers. Zero has no logarithm, and is given 0."""
    powers = np.ones(1, np.int64)
    while len(powers) < _LARGEST:
        powers = np.concatenate([powers, powers * pow(_PRIMITIVE_ROOT, len(powers), PRIME) % PRIME])
    logs = np.zeros(PRIME, np.uint16)
    logs[powers] = np.arange(_LARGEST)
    return logs, powers.astype(np.float32)


_LOGS, _POWERS = _tables()


def first_chunk(device: int) -> int:
    """A device's band is the F indices from here on. Past 1,023 devices, bands are used again."""
    return (device % BANDS + 1) * CHUNKS


def stored_bytes(index: int, chunk_bytes: int) -> int:
    """The length of a chunk: a coded one has its escape too."""
    return chunk_bytes if index < CHUNKS else chunk_bytes + ESCAPE_BYTES


def encode(content: bytes, first: int, count: int) -> bytes:
    """Chunks `first` to `first + count − 1` of the content, end to end. They lie within one band."""
    band, start = divmod(first, CHUNKS)
    if start + count > CHUNKS:
        raise ValueError("the chunks must lie within one band")
    chunk_bytes = len(content) // CHUNKS
    if band == 0 or count == 0:
        return content[start * chunk_bytes : (start + count) * chunk_bytes]
    coded = np.zeros((count, 1 + chunk_bytes // 2), np.int32)
    data = np.frombuffer(content, "<u2").reshape(CHUNKS, -1)
    for columns, product in _multiply(_band_weights(band)[start : start + count], data, []):
        product -= np.floor(product * _RECIPROCAL) * PRIME
        coded[:, 1:][:, columns] = product
    if np.maximum.reduce(coded, None) == _LARGEST:
        for row in np.flatnonzero(coded.max(axis=1) == _LARGEST):
            chunk = coded[row]
            chunk[0] = 1 + np.bincount(chunk)[1:].argmin()
            chunk[chunk == _LARGEST] = chunk[0]
    return coded.astype("<u2").tobytes()


def decode(runs: Sequence[Run], chunk_bytes: int) -> bytes:
    """The content, from F chunks of distinct indices. Raises `ValueError` for anything else."""
    if len(runs) == 1 and runs[0][0] == 0 and len(runs[0][1]) == CHUNKS * chunk_bytes:
        return runs[0][1]
    width = chunk_bytes // 2
    data = np.empty((CHUNKS, width), "<u2")
    indices: list[int] = []
    rows, escapes = [], []
    for first, chunks in runs:
        symbols = np.frombuffer(chunks, "<u2").reshape(-1, stored_bytes(first, chunk_bytes) // 2)
        if first < CHUNKS:
            data[first : first + len(symbols)] = symbols
        else:
            escapes += [(len(indices) + row, value) for row, value in enumerate(symbols[:, 0].tolist()) if value]
        rows.append(symbols[:, -width:])
        indices += range(first, first + len(symbols))
    if len(indices) != CHUNKS or len(distinct := set(indices)) != CHUNKS:
        raise ValueError(f"decoding takes {CHUNKS} distinct chunks")
    if lacking := [index for index in range(CHUNKS) if index not in distinct]:
        known = rows[0] if len(rows) == 1 else np.concatenate(rows)
        wanted = slice(lacking[0], lacking[-1] + 1) if lacking[-1] - lacking[0] < len(lacking) else lacking
        # Negative weights make the products negative, which the cast to integers then rounds up. The cast to 16 bits
        # leaves the remainder.
        for columns, product in _multiply(_lagrange_weights(lacking, indices) - PRIME, known, escapes):
            product *= _ONE_LESS
            data[wanted, columns] = product.astype(np.int64)
    return data.tobytes()


def _multiply(
    weights: Floats, symbols: NDArray[np.uint16], escapes: list[tuple[int, int]]
) -> Iterator[tuple[slice, Floats]]:
    """`weights` · `symbols` in the integers, some columns at a time. `escapes` are pairs of a row and its escape."""
    largest = [(row, column) for row, value in escapes for column in np.flatnonzero(symbols[row] == value).tolist()]
    for left in range(0, symbols.shape[1], _BLOCK):
        block = symbols[:, left : left + _BLOCK].astype(np.float64)
        for row, column in largest:
            if left <= column < left + _BLOCK:
                block[row, column - left] = _LARGEST
        yield slice(left, left + _BLOCK), weights @ block


@lru_cache(128)
def _band_weights(band: int) -> Floats:
    return _lagrange_weights(range(band * CHUNKS, (band + 1) * CHUNKS), range(CHUNKS))


def _lagrange_weights(wanted: Sequence[int], known: Sequence[int]) -> Floats:
    """Π_{m≠k} (x − x_m)/(x_k − x_m), for each wanted x and known x_k."""
    # A negative difference indexes the table from its end, which is the same element of the field. Logarithms add
    # modulo 2¹⁶, as 16-bit integers do by themselves.
    points, count = np.array([*wanted, *known]), len(wanted)
    gaps = _LOGS.take(points[:, None] - points[count:])
    products = np.add.reduce(gaps, 1, np.uint16)
    return np.asarray(_POWERS.take(products[:count, None] - gaps[:count] - products[count:]), np.float64)
