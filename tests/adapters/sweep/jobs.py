import pickle
from types import SimpleNamespace

from adapters.sweep.processes import Job
from adapters.sweep.release import code

DONE = "{'status': 'done', 'figures': {'pid': __import__('os').getpid()}}"


def job_that(expression, timeout=None):
    """To cause a fault: in place of a study, the child works out this expression."""
    return Job("key", code(), pickle.dumps((SimpleNamespace(run=eval), expression)), timeout)
