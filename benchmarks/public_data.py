"""Where the public data is looked for. It does not come with Standpipe."""

from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
