"""OPC UA: the client that talks to a PLC, and the server that stands in for one."""

import logging

# asyncua logs a traceback for failures that we report as a `PlantError`, and at DEBUG each request with its password.
# To see its log all the same, add a handler to this logger.
logging.getLogger("asyncua").addHandler(logging.NullHandler())
logging.getLogger("asyncua").propagate = False
