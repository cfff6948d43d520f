"""A sparse matrix from its blocks."""

from collections.abc import Sequence
from typing import Any

from scipy import sparse
from scipy.sparse import csr_array


def assembled(*rows: Sequence[Any]) -> csr_array:
    """None is a block of zeros. The blocks may differ in format, which scipy allows and its type stubs do not."""
    return csr_array(sparse.block_array(rows))
