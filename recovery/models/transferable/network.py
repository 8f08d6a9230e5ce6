"""The form of a network that a user may supply to the transferable game."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from recovery.storage import HoldsCode


@dataclass(frozen=True)
class Network(HoldsCode):
    """A JAX function with parameters, to replace one of the networks of `TransferableGame`.

    Attributes
    ----------
    init : callable
        ``init(key, n_inputs, n_outputs)`` returns the parameters, as any tree of arrays.
    apply : callable
        ``apply(parameters, inputs)`` maps the last axis from ``n_inputs`` to ``n_outputs``, whatever axes come before.

    Examples
    --------
    >>> import jax
    >>> import numpy as np
    >>> from recovery import Network, TransferableGame
    >>> def init(key, n_inputs, n_outputs):
    ...     return 0.1 * jax.random.normal(key, (n_inputs, n_outputs))
    >>> linear = Network(init, apply=lambda matrix, inputs: inputs @ matrix)
    >>> matrix = linear.init(jax.random.key(0), 5, 2)
    >>> print(linear.apply(matrix, np.ones((10, 5))).shape)
    (10, 2)
    >>> game = TransferableGame(type_network=linear)
    """

    placeholder = "a network of your own"

    init: Callable[[Any, int, int], Any]
    apply: Callable[[Any, Any], Any]
