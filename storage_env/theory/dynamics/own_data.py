"""Cut one seller's own numbers out of the books."""

import numpy as np

from storage_env.auction.books import CURVE_END, CURVE_START, Books
from storage_env.support.compiled import Floats, Integers


def own_data(books: Books, places: Integers) -> tuple[Floats, Floats]:
    """The column [markets, rows, 1] of the seller at `places`, and a table of only its curves."""
    own = books.sellers[np.arange(len(places)), :, places][:, :, None].copy()
    ends = own[:, [CURVE_START, CURVE_END], 0].astype(np.int64)
    kept = np.zeros(books.curves.shape[1], bool)
    for start, end in np.unique(ends, axis=0):
        kept[start:end] = True
    own[:, [CURVE_START, CURVE_END], 0] = np.append(0, np.cumsum(kept))[ends]
    return own, np.ascontiguousarray(books.curves[:, kept])
