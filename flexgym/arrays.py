"""Array types, sparse products, and sums over groups such as the units at each bus."""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]
Times = NDArray[np.datetime64]

_DENSE_ENTRIES = 20_000  # up to here a dense product beats SciPy's call overhead
_FEW_VALUES = 200  # up to here, reshaping costs more than one large product saves


class LinearMap:
    """Multiplies the last axis of an array by one sparse matrix, in the way that suits its size."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._sources, self._targets = matrix.shape
        self._is_dense = self._sources * self._targets <= _DENSE_ENTRIES
        self._matrix = matrix.toarray() if self._is_dense else matrix.T  # as SciPy multiplies
        source = np.arange(self._sources, dtype=np.uint32).repeat(np.diff(matrix.indptr))
        self._entries = source, matrix.indices.astype(np.uint32), matrix.data.astype(float)

    def apply(self, values: FloatArray) -> FloatArray:
        """(..., source) to a new, contiguous (..., target)."""
        if self._is_dense and values.size <= _FEW_VALUES:
            return values.dot(self._matrix)
        lead = values.shape[:-1]
        if not values.size:
            return np.zeros((*lead, self._targets))
        flat = values.reshape(-1, values.shape[-1])
        if self._is_dense:
            product = flat @ self._matrix
        elif "numba" in sys.modules and flat.shape[1] == self._sources:
            # The same sums in the same order as SciPy's, and quicker, but not worth loading Numba.
            from flexgym.sparse_product import multiply

            product = np.empty((len(flat), self._targets))
            multiply(plain(flat), *self._entries, product)
        else:
            product = np.ascontiguousarray((self._matrix @ flat.T).T)
        return product.reshape(*lead, self._targets)


class Groups:
    """Assigns each item to one of `count` groups."""

    def __init__(self, group_of_item: IntArray, count: int) -> None:
        self.of_item = group_of_item
        self.count = count
        items = len(group_of_item)
        members = np.ones(items), (np.arange(items), group_of_item)
        self._members = LinearMap(sparse.csr_array(members, shape=(items, count)))
        self._is_one_each = np.array_equal(group_of_item, np.arange(count))

    def total(self, values: FloatArray) -> FloatArray:
        """Sums (..., item) to (..., group). With one item in each, that is `values` itself."""
        return values if self._is_one_each else self._members.apply(values)

    def spread(self, values: FloatArray) -> FloatArray:
        """Gives each item its group's value: (..., group) to (..., item)."""
        return values if self._is_one_each else values.take(self.of_item, axis=-1)


def plain(values: FloatArray) -> FloatArray:
    """Return writable doubles in C order, the one type of array that kernels are compiled for."""
    if values.flags.carray and values.dtype == np.float64:
        return values
    return np.array(values, dtype=np.float64, order="C")
