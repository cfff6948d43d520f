"""Decisions in the journal: what they were, and solving them again."""
