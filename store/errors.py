"""Failures that a user can understand and put right. Anything else is a bug."""


class XmlseekError(Exception):
    """The job could not be done. The message says why and what to do next."""


class UsageError(XmlseekError):
    """The call itself is wrong: an option, a pattern or a query."""


class StoreError(XmlseekError):
    """The store is missing, damaged, busy or of a newer format."""


class Unreachable(XmlseekError):
    """A bucket refused a request, or did not answer. That says nothing about its files."""
