"""Chunks of any size and width, decoded together."""

import numpy as np
import pytest

from pipeline.ledger import codec
from tests.support.plants import T0


def test_chunks_decode_end_to_end_in_the_order_given():
    rng, times, values = np.random.default_rng(0), [], []
    for count in rng.choice([1, 2, 47, 48, 500], 40):
        times.append(T0 + rng.integers(10**10) + np.sort(rng.integers(0, 3_600_000, count)))
        values.append(rng.normal(size=count).astype(rng.choice(["f4", "f8"])).astype(float))
    t, v = codec.decode_all((codec.encode(t, v), int(t[0])) for t, v in zip(times, values, strict=True))
    assert np.array_equal(t, np.concatenate(times)) and np.array_equal(v, np.concatenate(values))


@pytest.mark.parametrize("count", [5, 500])
def test_a_chunk_cut_short_does_not_borrow_from_the_next(count):
    data = codec.encode(T0 + np.arange(count), np.arange(count, dtype=float))
    with pytest.raises(codec.DAMAGE):
        codec.decode_all([(data[:-4], T0), (data, T0)])
