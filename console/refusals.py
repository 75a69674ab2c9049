"""Why an action was not taken, for a page, the API or a terminal to say."""


class RefusedError(Exception):
    """The action was not taken. The message says why."""
