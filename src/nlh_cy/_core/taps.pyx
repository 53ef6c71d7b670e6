"""Linear maps along one axis, checked once and then used on many planes."""

from nlh_cy._core.address cimport address_of

import numpy as np


cdef class Taps:
    """Each result is a weighted sum of a few neighbours."""

    def __cinit__(self, first, weights, Py_ssize_t size):
        """`first` is each result's first place. Those beyond the axis are mirrored into it."""
        weights = np.broadcast_to(weights, (len(first), np.size(weights, -1)))
        if not size:
            first, weights = first[:0], weights[:0]
        first = first.astype(np.intp)
        places = (first[:, None] + np.arange(weights.shape[1])) % max(2 * size, 1)
        places = np.minimum(places, 2 * size - 1 - places)
        self.size, self.results, self.count = size, len(first), min(weights.shape[1], size)
        first = np.minimum(places.min(axis=1), size - self.count).astype(np.intp)
        folded = np.zeros((self.results, self.count), np.float32)
        np.add.at(folded, (np.arange(len(first))[:, None], places - first[:, None]), weights)
        self.owners = first, folded
        self.first, self.weights = <Py_ssize_t*>address_of(first), <float*>address_of(folded)
