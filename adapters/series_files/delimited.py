"""Text with a row on each line, split into cells."""

import csv
import io
from collections.abc import Iterator
from itertools import accumulate, chain, compress, islice, zip_longest

from adapters.series_files import limits
from adapters.series_files.rows import BLOCK, Block, Rows
from adapters.series_files.sheet import SeriesError, Sheet
from adapters.series_files.spellings import is_date

_DELIMITERS = "\t;,|"
_SAMPLE_LINES = 500
_PIECE = 1 << 16


def read_text(file: str, text: str) -> Sheet:
    text = text.rstrip("\x00\x1a")  # loggers pad files with zeros, and DOS ends them with Ctrl-Z
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        message = "a zero byte shows that the file is damaged, or is neither text nor XLSX. Export it again as CSV."
        raise SeriesError(f"{file}, line {line}", message)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    sample = [line[:2000] for line in islice(_lines(file, text), _SAMPLE_LINES)]
    delimiter = max(_DELIMITERS, key=lambda mark: _dated_lines(sample, mark))
    return Sheet(file, Rows(list(_blocks(file, _lines(file, text), delimiter))), delimiter=delimiter)


def _lines(file: str, text: str) -> Iterator[str]:
    def pieces() -> Iterator[io.StringIO]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + _PIECE) + 1 or len(text)
            if end - start > limits.MOST_IN_LINE + _PIECE:
                message = f"a line is over the limit of {limits.MOST_IN_LINE:,} characters. Write a line for each time."
                raise SeriesError(file, message)
            yield io.StringIO(text[start:end])
            start = end

    return chain.from_iterable(pieces())


def _dated_lines(lines: list[str], delimiter: str) -> tuple[int, int]:
    """How well a delimiter fits. Counting marks alone would take decimal commas for delimiters."""
    split = [line.split(delimiter) for line in lines if delimiter in line]
    return sum(any(is_date(cell.strip().strip("\"'")) for cell in cells) for cells in split), len(split)


def _blocks(file: str, lines: Iterator[str], delimiter: str) -> Iterator[Block]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    while True:
        first = reader.line_num + 1
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, BLOCK))
        except csv.Error as error:
            raise _unsplit(file, _numbers(file, first, rows, delimiter)[-1], str(error)) from None
        if not rows:
            return
        numbers = list(range(first, reader.line_num + 1))
        if len(numbers) > len(rows):
            numbers = _numbers(file, first, rows, delimiter)[:-1]
        widths = list(map(len, rows))
        if (most := max(widths)) > limits.MOST_COLUMNS:
            message = f"the line has {most:,} cells, and the limit is {limits.MOST_COLUMNS:,}. {limits.SPLIT}"
            raise SeriesError(f"{file}, line {numbers[widths.index(most)]}", message)
        columns = [list(map(str.strip, cells)) for cells in zip_longest(*rows, fillvalue="")]
        if columns and "" in columns[0]:
            filled = list(map(any, zip(*columns, strict=True)))
            numbers, widths = list(compress(numbers, filled)), list(compress(widths, filled))
            columns = [list(compress(cells, filled)) for cells in columns]
        if columns and numbers:
            yield Block.of(numbers, widths, columns)


def _numbers(file: str, first: int, rows: list[list[str]], delimiter: str) -> list[int]:
    """The line on which each row starts, and the line after the last."""
    lines = [delimiter.join(cells).split("\n") for cells in rows]
    numbers = list(accumulate(map(len, lines), initial=first))
    for number, spanned in zip(numbers, lines, strict=False):
        # A cell may span lines, but one that swallows dated lines would silently shorten the series.
        if _dated_lines(spanned[1:], delimiter)[0]:
            raise _unsplit(file, number, "a quotation mark is never closed")
    return numbers


def _unsplit(file: str, line: int, cause: str) -> SeriesError:
    message = f"the line cannot be split into cells ({cause}). Correct its quotation marks."
    return SeriesError(f"{file}, line {line}", message)
