"""What can go wrong. A file that cannot be read raises OSError."""


class Error(Exception):
    """The base of this package's errors."""


class InputError(Error, ValueError):
    """A model, a policy or an option is malformed."""


class StartNeededError(InputError):
    """The answer depends on where the process starts, and `start` was not given."""


class InfeasibleError(Error, ValueError):
    """No policy meets the demand. The message gives the attainable range."""


class TooLargeError(Error, RuntimeError):
    """The model is too large for the method that was asked for."""


class UncertifiedError(Error, ArithmeticError):
    """No result in floats could be certified."""
