"""The journal: one SQLite file that holds the record, and all the state that outlives the process."""

from adapters.journal.schema import VERSION
from adapters.journal.store import SqliteJournal

__all__ = ["VERSION", "SqliteJournal"]
