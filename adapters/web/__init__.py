"""The dashboard, the HTTP API, `/metrics` and `/healthz`."""
