"""Rows of cells, packed by column so that millions of them take little more room than their text."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

Cell = str | float
Flags = NDArray[np.bool_]
Positions = NDArray[np.intp]
BLOCK = 512
_JOINT = "\0"


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[Cell]

    def cell(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


class Block(NamedTuple):
    numbers: NDArray[np.int32]
    widths: NDArray[np.int32]
    columns: list[str | Sequence[Cell]]  # a column of text is one string

    @staticmethod
    def of(numbers: Iterable[int], widths: Iterable[int], columns: Iterable[Sequence[Cell]]) -> Block:
        return Block(np.fromiter(numbers, np.int32), np.fromiter(widths, np.int32), list(map(_packed, columns)))

    def column(self, index: int) -> Sequence[Cell]:
        if index >= len(self.columns):
            return [""] * len(self.numbers)
        packed = self.columns[index]
        return packed.split(_JOINT) if isinstance(packed, str) else packed


def _packed(cells: Sequence[Cell]) -> str | Sequence[Cell]:
    try:
        text = _JOINT.join(cells)  # type: ignore[arg-type]
    except TypeError:
        return cells
    return text if text.count(_JOINT) == len(cells) - 1 else cells


class Rows(Sequence[Row]):
    """A selection from the blocks, in their order. To be quick, go by column and not by row."""

    def __init__(self, blocks: list[Block], picked: Positions | None = None) -> None:
        self._blocks = blocks
        self._firsts = np.cumsum([0, *(len(block.numbers) for block in blocks)])
        self._picked = np.arange(self._firsts[-1]) if picked is None else picked

    @staticmethod
    def of(rows: Iterable[Row]) -> Rows:
        rows, blocks = iter(rows), []
        while some := list(islice(rows, BLOCK)):
            numbers, cells = zip(*some, strict=True)
            blocks.append(Block.of(numbers, map(len, cells), zip_longest(*cells, fillvalue="")))
        return Rows(blocks)

    def __len__(self) -> int:
        return len(self._picked)

    @overload
    def __getitem__(self, at: int) -> Row: ...
    @overload
    def __getitem__(self, at: slice | Flags | Positions) -> Rows: ...
    def __getitem__(self, at: int | slice | Flags | Positions) -> Row | Rows:
        picked = self._picked[at] if isinstance(at, slice | np.ndarray) else self._picked[[at]]
        rows = object.__new__(Rows)
        rows._blocks, rows._firsts, rows._picked = self._blocks, self._firsts, picked
        return rows if isinstance(at, slice | np.ndarray) else next(iter(rows))

    def __iter__(self) -> Iterator[Row]:
        for block, picked in self._parts():
            cells = list(zip(*map(block.column, range(len(block.columns))), strict=True))
            numbers, widths = block.numbers.tolist(), block.widths.tolist()
            for at in picked.tolist():
                yield Row(numbers[at], list(cells[at][: widths[at]]))

    def _parts(self) -> Iterator[tuple[Block, Positions]]:
        cuts = self._picked.searchsorted(self._firsts)
        for at in np.flatnonzero(np.diff(cuts)).tolist():
            yield self._blocks[at], self._picked[cuts[at] : cuts[at + 1]] - self._firsts[at]

    @property
    def widths(self) -> NDArray[np.int32]:
        return np.concatenate([np.zeros(0, np.int32), *(block.widths[picked] for block, picked in self._parts())])

    def batches(self, index: int) -> Iterator[Sequence[Cell]]:
        """A column, some hundred cells at a time."""
        for block, picked in self._parts():
            cells = block.column(index)
            yield cells if len(picked) == len(cells) else [cells[at] for at in picked.tolist()]

    def column(self, index: int) -> Iterator[Cell]:
        return chain.from_iterable(self.batches(index))

    def sparingly(self, index: int) -> Iterator[Cell]:
        """Every different cell of a column, in order and with few repeats."""
        return chain.from_iterable(map(dict.fromkeys, self.batches(index)))

    def where(self, index: int, test: Callable[[Cell], object]) -> Flags:
        flags = [np.zeros(0, bool)]
        for cells in self.batches(index):
            passed = set(filter(test, set(cells)))
            flags.append(np.fromiter(map(passed.__contains__, cells), bool) if passed else np.zeros(len(cells), bool))
        return np.concatenate(flags)

    def holding(self, index: int, text: str) -> Flags:
        """Where the cell has this text in it. Quick if few do."""
        flags = [np.zeros(0, bool)]
        for block, picked in self._parts():
            packed = block.columns[index] if index < len(block.columns) else ""
            if isinstance(packed, str) and text not in packed:
                flags.append(np.zeros(len(picked), bool))
            else:
                flags.append(np.array([isinstance(it, str) and text in it for it in block.column(index)])[picked])
        return np.concatenate(flags)

    def rewritten(self, index: int, rewrite: Callable[[Sequence[Cell]], Sequence[Cell]]) -> Rows:
        """With a column's cells replaced, batch by batch."""
        blocks = [
            block._replace(
                columns=[
                    _packed(rewrite(block.column(at))) if at == index else it for at, it in enumerate(block.columns)
                ]
            )
            for block in self._blocks
        ]
        return Rows(blocks, self._picked)
