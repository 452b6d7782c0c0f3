"""The comparison that all other tests here rely on can fail."""

import numpy as np
import pytest

from tests.release.pins import assert_kept

LONG = np.linspace(1.0, 2.0, 200)


@pytest.mark.parametrize(
    ("now", "then"),
    [
        ({}, {"price": 1.0}),
        ({"price": 1.00001}, {"price": 1.0}),
        (np.nan, 1.0),
        (None, 0.0),
        ([1, 2, 3], [1, 2]),
        (LONG[::-1], LONG),
        (LONG.astype(np.float32), LONG),
        (LONG.reshape(2, 100), LONG),
        (LONG + 1e-4 * (np.arange(200) == 77), LONG),
        (np.append(LONG, np.nan), np.append(LONG, 0.0)),
    ],
)
def test_a_change_is_found(now, then):
    with pytest.raises(AssertionError, match="since the release"):
        assert_kept(now, then)


def test_additions_and_rounding_are_no_change():
    assert_kept({"offers": LONG * (1 + 1e-12), "new": 1}, {"offers": LONG})
