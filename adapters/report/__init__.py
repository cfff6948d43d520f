"""The report of a replay, or of a period in the journal, as one HTML file."""
