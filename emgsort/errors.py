"""The one exception that means: the input or the settings are at fault, not the program."""


class InputError(ValueError):
    """A mistake that the user can mend. The message gives the cause and the remedy."""
