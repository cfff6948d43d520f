"""Many plans or replays, on this machine's cores or on a Dask cluster. See docs/sweep.md."""
