"""One way to call any method: a built-in one, a function of the sample, or an estimator."""

import copy
import inspect
import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from recovery.errors import InputError
from recovery.models import registry
from recovery.models.base import GraphEstimator, defer_table
from simulations.games.sampling import Sample, input_kind
from simulations.plugins.baselines import BASELINES
from simulations.plugins.inspection import changed_parameters, is_lagrecs, is_same, named_parameters
from simulations.plugins.posterior import posterior

MAX_LEGACY_SEED = 2**32  # scikit-learn and NumPy's global generator take no larger one

FREE_NAMES = {"posterior"}  # built in, but earlier releases left them to users, whose own code may still take them

# An optimiser may have parameters of these names too. Only with such a default is one taken to mean the game's.
_UNSET = (inspect.Parameter.empty, None)
_OPEN_DEFAULTS = {"step_size": (*_UNSET, 1), "n_steps": _UNSET, "update": _UNSET}


def named_methods() -> dict[str, Any]:
    """Return the methods that a study knows by name: registered models of one graph, the posterior and baselines."""
    models = {name: model for name, model in registry.models().items() if issubclass(model, GraphEstimator)}
    return dict(sorted((BASELINES | {"posterior": posterior} | models).items()))


def check_call(subject: str, function: Any, *arguments: str, **keywords: Any) -> None:
    """Refuse what could not be called with some arguments."""
    if not callable(function):
        raise InputError(f"{subject} must be a function; got {function!r}.")
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError as error:
        raise InputError(f"{subject} cannot be called as f({', '.join([*arguments, *keywords])}): {error}.") from None
    except ValueError:  # no signature to check
        return


@contextmanager
def seeded_globally(seed: int) -> Iterator[None]:
    """Seed NumPy's and Python's global generators for a while, so that code which uses them repeats too."""
    states = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed(seed % MAX_LEGACY_SEED)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(states[0])  # noqa: NPY002
        random.setstate(states[1])


class Method:
    """A function of the sample, or an estimator as a class or an instance.

    Attributes
    ----------
    defaults : dict
        Its parameters, with the values that they have if the study sets none.
    adjustable : set
        Those that the study may fill in by itself, since the user has given them no value of their own.
    """

    def __init__(self, plugin: Any) -> None:
        self.plugin = plugin
        self.is_estimator = hasattr(plugin, "fit")
        chosen: Mapping[str, Any] = {}
        if self.is_estimator and not isinstance(plugin, type):
            self.defaults = plugin.get_params() if hasattr(plugin, "get_params") else {}
            chosen = changed_parameters(plugin) if self.defaults else {}
        else:
            self.defaults = named_parameters(plugin) if callable(plugin) else {}
            if isinstance(plugin, partial):
                chosen = plugin.keywords
        self.adjustable = set(self.defaults) - set(chosen)
        self._is_model = issubclass(plugin if isinstance(plugin, type) else type(plugin), GraphEstimator)
        if not self._is_model:
            for name, open_defaults in _OPEN_DEFAULTS.items():
                if not any(is_same(self.defaults.get(name), default) for default in open_defaults):
                    self.adjustable.discard(name)

    @property
    def is_built_in(self) -> bool:
        """Whether this is one of lagrec's own classes or baselines, as it comes."""
        is_definition = inspect.isclass(self.plugin) or inspect.isfunction(self.plugin)
        return is_definition and is_lagrecs(self.plugin.__module__)

    def check(self, name: str, known: Mapping[str, Any], parameters: Mapping[str, Any]) -> None:
        """Refuse a method that no call with such settings could reach."""
        subject = f"The method {name!r}"
        settings = self._settings(known, parameters)
        if not self.is_estimator:
            check_call(subject, self.plugin, "sample", **settings)
        elif isinstance(self.plugin, type):
            check_call(subject, self.plugin, **settings)
        elif unknown := [parameter for parameter in parameters if parameter not in self.defaults]:
            raise InputError(f"{subject} has no parameter {unknown[0]!r}.")

    def run(self, sample: Sample, known: Mapping[str, Any], parameters: Mapping[str, Any]) -> Any:
        """Fit a sample. ``known`` is what the study tells any method that has such a parameter, like its seed."""
        settings = self._settings(known, parameters)
        if self.is_built_in:
            return self._call(sample, settings)
        with seeded_globally(known["random_state"]):
            return self._call(copy.deepcopy(sample), settings)

    def _settings(self, known: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
        settings = {name: value for name, value in known.items() if name in self.adjustable}
        if "random_state" in settings and not self._is_model:
            settings["random_state"] %= MAX_LEGACY_SEED
        return settings | dict(parameters)

    def _call(self, sample: Sample, settings: dict[str, Any]) -> Any:
        if not self.is_estimator:
            return self.plugin(sample, **settings)
        if isinstance(self.plugin, type):
            estimator = self.plugin(**settings)
        else:
            estimator = clone(self.plugin, safe=False)
            if settings:
                estimator.set_params(**settings)

        arguments = [inputs_for(estimator, sample), sample.actions]
        options = {name: value for name, value in beside(estimator, sample).items() if value is not None}
        options = {name: value for name, value in options.items() if name in named_parameters(estimator.fit)}
        if self._is_model and self.is_built_in:
            defer_table(estimator)
        if self._is_model:
            arguments.append(sample.sample_weight)
        elif sample.sample_weight is not None:
            options["sample_weight"] = sample.sample_weight
        estimator.fit(*arguments, **options)
        return estimator


def inputs_for(estimator: Any, sample: Sample) -> Any:
    """Return the table that an estimator declares as its ``input_kind``, or else the one that the game is fitted to."""
    kind = getattr(estimator, "input_kind", None) or input_kind(sample)
    inputs = getattr(sample, kind)
    if inputs is None:
        raise InputError(f"{type(estimator).__name__} needs {kind}, and this sample has none.")
    return inputs


def beside(estimator: Any, sample: Sample) -> dict[str, Any]:
    """Return the sample's groups, and any shared contexts that go with an estimator's signals."""
    takes_signals = getattr(estimator, "input_kind", None) == "signals"
    return {"groups": sample.groups, "contexts": sample.contexts if takes_signals else None}
