"""The one exception that users are meant to see."""


class UserError(Exception):
    """A problem that the user can mend. Its text names the thing, the cause and the remedy."""
