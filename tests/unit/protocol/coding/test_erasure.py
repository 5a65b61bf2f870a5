"""The MDS code, against `galois` and by decoding from arbitrary chunks."""

import galois
import numpy as np
import pytest

from protocol.coding.erasure import BANDS, CHUNKS, MAX_CHUNK_BYTES, PRIME, decode, encode, first_chunk

INDICES = 2**16


def symbols_of(chunk):
    escape, *symbols = np.frombuffer(chunk, "<u2").tolist()
    return [PRIME - 1 if escape and symbol == escape else symbol for symbol in symbols]


@pytest.mark.parametrize("seed", range(30))
def test_any_f_distinct_chunks_give_the_file_back(seed):
    random = np.random.default_rng(seed)
    length = CHUNKS * int(random.choice([2, 6, 256, 1200]))
    content = bytes(length) if seed == 0 else b"\xff" * length if seed == 1 else random.bytes(length)
    indices = random.choice(random.choice([CHUNKS, CHUNKS + 5, 300, INDICES]), CHUNKS, replace=False).tolist()
    assert decode([(index, encode(content, index, 1)) for index in indices], length // CHUNKS) == content


def test_a_chunk_is_the_value_of_the_polynomial_through_the_data():
    field = galois.GF(PRIME, compile="python-calculate")
    data = np.random.default_rng(1).integers(0, 2**16, (CHUNKS, 3)).astype("<u2")
    data[:, 1] = 2**16 - 1
    points = field(np.arange(CHUNKS))
    others = ~np.eye(CHUNKS, dtype=bool)
    spreads = [np.multiply.reduce(points[k] - points[others[k]]) for k in range(CHUNKS)]
    for index in (CHUNKS, 1000, INDICES - 1):
        gaps = field(index) - points
        terms = [field(data[k].tolist()) * np.multiply.reduce(gaps[others[k]]) / spreads[k] for k in range(CHUNKS)]
        assert symbols_of(encode(data.tobytes(), index, 1)) == np.add.reduce(field(terms)).tolist()


def test_the_symbol_that_needs_17_bits_is_escaped():
    # The polynomial 63 − x is −1 at 64. The other columns are constants, and take the first few escapes.
    data = np.column_stack([63 - np.arange(CHUNKS), *(np.full(CHUNKS, value) for value in (0, 1, 2))]).astype("<u2")
    chunks = encode(data.tobytes(), CHUNKS, CHUNKS)
    assert symbols_of(chunks[:10]) == [PRIME - 1, 0, 1, 2]
    assert decode([(CHUNKS, chunks)], 8) == data.tobytes()


def test_the_longest_chunks_come_back_with_their_many_escapes():
    content = np.random.default_rng(3).bytes(CHUNKS * MAX_CHUNK_BYTES)
    chunks = encode(content, first_chunk(7), CHUNKS)
    assert np.count_nonzero(np.frombuffer(chunks, "<u2").reshape(CHUNKS, -1)[:, 0]) > 10
    assert decode([(first_chunk(7), chunks)], MAX_CHUNK_BYTES) == content


def test_a_run_of_chunks_is_its_chunks_end_to_end():
    content = np.random.default_rng(2).bytes(CHUNKS * 4)
    assert encode(content, 0, CHUNKS) == content
    for count in (0, 9, 50):
        assert encode(content, 70, count) == b"".join(encode(content, 70 + place, 1) for place in range(count))


def test_devices_have_bands_of_their_own_apart_from_the_data():
    firsts = [first_chunk(device) for device in range(BANDS)]
    assert firsts == list(range(CHUNKS, INDICES, CHUNKS))
    assert first_chunk(BANDS) == first_chunk(0)


@pytest.mark.parametrize("runs", [[(0, bytes(2)), (0, bytes(126))], [(0, bytes(126))], [(64, bytes(255))], []])
def test_repeated_missing_or_cut_chunks_are_refused(runs):
    with pytest.raises(ValueError):
        decode(runs, 2)


@pytest.mark.parametrize("first", [CHUNKS, 500 * CHUNKS, INDICES - CHUNKS])
def test_every_symbol_comes_back_exactly_beside_the_largest(first):
    # Decoding rounds in doubles. That is hardest for the largest products, and for remainders next to 0 and 2¹⁶.
    data = np.full((CHUNKS, 2**15), 2**16 - 1, "<u2")
    data[0], data[1] = np.arange(2**15), np.arange(2**15, 2**16)
    data[2:32] = 0
    assert decode([(first, encode(data.tobytes(), first, CHUNKS))], MAX_CHUNK_BYTES) == data.tobytes()
