"""Failures that a user can understand and mend. Anything else is a bug."""


class XmlseekError(Exception):
    """The job could not be done. The message says why and what to do next."""


class UsageError(XmlseekError):
    """The call itself is wrong: an option, a pattern or a query."""


class StoreError(XmlseekError):
    """The store is missing, damaged, busy or of a newer format."""
