"""What the referee finds."""

from collections import Counter


class BrokenRuleError(AssertionError):
    def __init__(self, rule, message):
        super().__init__(message)
        self.rule = rule


class Verdicts:
    def __init__(self):
        self.apart = Counter()
        """The breaches that the daemon had no way to avoid, by rule and cause."""
        self.judged = Counter()

    def require(self, rule, holds, message, unless=None):
        """`unless` has the causes that would make a breach unavoidable, and whether each is present."""
        if not holds:
            if not (cause := next((cause for cause, present in (unless or {}).items() if present), None)):
                raise BrokenRuleError(rule, message)
            self.apart[f"{rule}: {cause}"] += 1
