"""The library's one error and one warning."""

import inspect
import warnings


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the mend.

    Where the mend is another argument, the message has it in backticks, such as `layout` or `layout='long'`.

    Examples
    --------
    >>> from recovery import InputError
    >>> from simulations import random_game
    >>> try:
    ...     random_game(3, degree=5)
    ... except InputError as error:
    ...     print(error)
    degree can be at most 2 with 3 players; got 5.
    """

    argument: str | None = None  # the name with which the message begins, if one argument's value was refused
    blanks: tuple[str, ...] = ()  # arguments whose values only the user knows. A command prints them to be filled in


def must_be(argument: str, rule: str) -> InputError:
    """Return the error for one argument's value. It carries the name, so that a command can give its own flag."""
    error = InputError(f"{argument} must be {rule}")
    error.argument = argument
    return error


class RecoveryWarning(UserWarning):
    """A fit or a reader finished, but part of its result is not an answer, or rests on a guess.

    Examples
    --------
    >>> import warnings
    >>> from recovery import RecoveryWarning, SubsetRecovery
    >>> from simulations import random_game, simulate
    >>> plays = simulate(random_game(4, 1, random_state=0), 500, random_state=1)
    >>> plays.actions[:, 2] = 1  # a player who never varies
    >>> with warnings.catch_warnings(record=True, action="always", category=RecoveryWarning) as caught:
    ...     fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> print(caught[0].category.__name__, fit.status_[2])
    RecoveryWarning constant
    """


def warn(message: str, category: type[Warning] = RecoveryWarning) -> None:
    """Give a warning that points to the first calling code outside this package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("recovery."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
