"""The RDB tables of the US Geological Survey, reduced to their times and values."""

import re
from dataclasses import replace
from itertools import chain, islice

from adapters.series_files.rows import Cell, Row, Rows
from adapters.series_files.sheet import SeriesError, Sheet, as_text, quoted

_FORMAT = re.compile(r"\d*[sdn]", re.IGNORECASE)
_NOT_A_VALUE = re.compile(r".*_cd|site_no|ts_id|dd_nu|loc_web_ds|count_nu")
# What stands where there is no measurement: ice, a fault of the equipment, a seasonal gauge and so on.
# "Dry" and "ZFl" (zero flow) are gaps too, since they also stand in columns of levels.
_CODES = {"***", "bkw", "dis", "dry", "eqp", "fld", "ice", "mnt", "pmp", "pr", "rat", "ssn", "tst", "zfl"}
# CST and its like mean other zones elsewhere in the world, but only one at the Survey.
_HOURS_FROM_UTC = {"AST": -4, "EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10}
_HOURS_FROM_UTC |= {zone.replace("ST", "DT"): hours + 1 for zone, hours in _HOURS_FROM_UTC.items()}


def from_rdb(sheet: Sheet) -> Sheet:
    """Any other sheet comes back as it is. The cells decide, so an RDB file may have been through a spreadsheet."""
    uncommented = (row for row in sheet.rows if not as_text(row.cells[0]).startswith("#"))
    top = list(islice(uncommented, 10))
    start = next((at for at, row in enumerate(top) if _is_header(row, top[at + 1 : at + 2])), None)
    if start is None:
        return sheet
    header = top[start]
    names = [as_text(cell).casefold() for cell in header.cells]
    rows = [row for row in (*top[start + 1 :], *uncommented) if row.cells != header.cells and not _is_format(row)]
    if "site_no" in names:
        _require_one_table(sheet, rows, names.index("site_no"))
    kept = [index for index, name in enumerate(names) if not _NOT_A_VALUE.fullmatch(name)]
    if not kept:
        return sheet
    if "tz_cd" in names[1:]:
        rows = [_with_offset(row, names.index("tz_cd")) for row in rows]
    table = (Row(row.number, [_without_code(row.cell(index)) for index in kept]) for row in rows)
    headings = Row(header.number, [header.cells[index] for index in kept])
    return replace(sheet, rows=Rows.of(chain([headings], table)), writes_points=sheet.delimiter == "\t")


def _is_header(row: Row, below: list[Row]) -> bool:
    return {"agency_cd", "site_no"} <= {as_text(cell).casefold() for cell in row.cells} or any(map(_is_format, below))


def _is_format(row: Row) -> bool:
    """The row under the header, which gives each column's width and type."""
    if not _FORMAT.fullmatch(as_text(row.cells[0])):
        return False
    cells = [as_text(cell) for cell in row.cells if cell != ""]
    return len(cells) > 1 and all(map(_FORMAT.fullmatch, cells)) and any(cell[0].isdigit() for cell in cells)


def _require_one_table(sheet: Sheet, rows: list[Row], site_column: int) -> None:
    first_rows = {as_text(row.cell(site_column)): row for row in reversed(rows)}
    sites = sorted(filter(str.isdigit, first_rows), key=lambda site: first_rows[site].number)
    if len({site.lstrip("0") for site in sites}) > 1:
        raise SeriesError(
            sheet.place(first_rows[sites[1]]),
            f"the file holds {len(sites)} sites ({quoted(sites[0])}, {quoted(sites[1])}{', ...' * (len(sites) > 2)}). "
            "Download a file for each site.",
        )
    if "site_no" in first_rows:
        message = "a second table with other columns begins here. Save each table as a file of its own."
        raise SeriesError(sheet.place(first_rows["site_no"]), message)


def _with_offset(row: Row, zone_column: int) -> Row:
    """The zone follows the time. One that is not listed stays as a label, to be checked against `timezone`."""
    time, zone = as_text(row.cell(zone_column - 1)), as_text(row.cell(zone_column)).upper()
    if not zone or ":" not in time:
        return row
    cells = list(row.cells)
    cells[zone_column - 1] = f"{time} {_HOURS_FROM_UTC[zone]:+03}:00" if zone in _HOURS_FROM_UTC else f"{time} {zone}"
    return Row(row.number, cells)


def _without_code(cell: Cell) -> Cell:
    return "" if isinstance(cell, str) and cell.casefold() in _CODES else cell
