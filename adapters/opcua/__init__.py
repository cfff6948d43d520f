"""OPC UA: the client that talks to a PLC, and the server that stands in for one."""
