"""Time series from CSV, XLSX and USGS RDB files. docs/series-files.md describes what is read and what is refused."""

from adapters.series_files.column import Column
from adapters.series_files.reader import SeriesFiles

__all__ = ["Column", "SeriesFiles"]
