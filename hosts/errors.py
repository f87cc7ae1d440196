"""The error for mistakes that a user can mend."""


class UserError(ValueError):
    """A bad file or setting. Its message is one line that names the cause."""
