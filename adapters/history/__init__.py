"""History from an OPC UA server or InfluxDB. docs/history.md describes it. Nothing here writes to a server."""
