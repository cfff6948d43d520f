"""Time series from CSV, XLSX and USGS RDB files. docs/series-files.md describes what is read and what is refused."""

from adapters.series_files.reader import Column, SeriesFiles

__all__ = ["Column", "SeriesFiles"]
