"""Rows of cells, which is what text files and workbooks have in common."""

import unicodedata
from dataclasses import dataclass

from adapters.series_files.rows import Cell, Row, Rows

SAMPLE_ROWS = 500


class SeriesError(ValueError):
    """A fault in a series file, on one line whatever the cells that it quotes."""

    def __init__(self, place: str, message: str) -> None:
        super().__init__(place, message)

    def __str__(self) -> str:
        return " ".join(": ".join(self.args).splitlines())


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that are not blank. A text file has a delimiter, and a workbook's sheet has a name."""

    file: str
    rows: Rows
    name: str | None = None
    delimiter: str | None = None
    writes_points: bool = False  # its format has a decimal point, so 1.500 is in no doubt
    counts_time: bool = False  # its times were day numbers or Unix times
    warnings: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return self.file if self.name is None else f'{self.file}, sheet "{self.name}"'

    def line(self, row: Row) -> str:
        return f"{'line' if self.name is None else 'row'} {row.number}"

    def place(self, row: Row) -> str:
        return f"{self.title}, {self.line(row)}"


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def quoted(cell: Cell) -> str:
    text = " ".join(as_text(cell).split())
    return f'"{text[:60]}{"..." * (len(text) > 60)}"'
