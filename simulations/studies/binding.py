"""Give each name in a study its code, and check that the code fits the settings before anything runs."""

from collections.abc import Mapping
from typing import Any

from recovery.arguments import check_choice, check_false_edge_rate
from recovery.errors import InputError
from recovery.wording import listed
from simulations.plugins import posterior
from simulations.plugins.bundle import Plugins
from simulations.plugins.loading import Loader, is_reference
from simulations.plugins.methods import FREE_NAMES, Method, check_call, named_methods
from simulations.studies.columns import MEASURES, RESULTS
from simulations.studies.drawing import OBSERVED, told
from simulations.studies.spec import VIOLATIONS, GameSpec, Spec
from simulations.studies.values import is_plain

_TOLD = ("step_size", "n_steps", "update", "random_state")  # the study sets these, so their defaults mean nothing
_SHARED = {"own_response": "an own_response", "false_edge_rate": "a false_edge_rate"}


def by_name(kind: str, *tables: Any) -> dict[str, Any]:
    """Merge tables of plug-ins by name. In a list, each plug-in goes by its own name."""
    merged: dict[str, Any] = {}
    for table in tables:
        if table is None:
            continue
        if not isinstance(table, Mapping):
            listing = table if isinstance(table, list | tuple) else [table]
            table = {_own_name(plugin): plugin for plugin in listing}
            if len(table) < len(listing):
                raise InputError(f"two of the {kind} have one name. Give them as a table of names, such as {{'a': f}}.")
        for name in table:
            if not isinstance(name, str) or not name.strip():
                raise InputError(f"the names of {kind} must be text; got {name!r}.")
        merged |= table
    return merged


def _own_name(plugin: Any) -> str:
    if isinstance(plugin, str):
        return plugin.rpartition(":")[2]
    return getattr(plugin, "__name__", type(plugin).__name__)


def bind(spec: Spec, loader: Loader, methods: dict[str, Any], metrics: dict[str, Any], generator: Any) -> Plugins:
    """Load a study's code, and complete its settings with the methods' parameters."""
    for name, plugin in methods.items():
        if named_methods().get(name, plugin) is not plugin and plugin != name and name not in FREE_NAMES:
            raise InputError(f"{name!r} is a built-in method's name. Give yours another.")
    taken = {*RESULTS, *spec.bounds, *GameSpec.model_fields, *VIOLATIONS, *spec.sampling_columns, *spec.method}
    for name in metrics:
        if name in MEASURES:
            raise InputError(
                f"the study already uses the name {name!r}, for a built-in measure. List it in measures to report it, "
                "or give your metric another name."
            )
        if name in taken or name in [f"{other}_se" for other in metrics]:
            raise InputError(f"the study already uses the name {name!r}. Give the metric another.")
    plugins = Plugins(
        methods={name: find_method(methods.get(name, name), loader) for name in spec.method},
        metrics={name: loader.load(metric) for name, metric in metrics.items()},
        generator=loader.load(generator),
        are_named=all(isinstance(piece, str | None) for piece in [*methods.values(), *metrics.values(), generator]),
    )
    _settle_parameters(spec, plugins.methods)
    for name, method in plugins.methods.items():
        _check_method(spec, name, method)
    for name, metric in plugins.metrics.items():
        check_call(f"The metric {name!r}", metric, "true_weights", "estimate", **dict.fromkeys(plugins.extras_of(name)))
    if plugins.generator is not None:
        check_call("The generator", plugins.generator, "cell", "rng")
    for name in spec.measures or ():
        check_choice("each of measures", name, spec.measure_names)
    return plugins


def find_method(plugin: Any, loader: Loader) -> Method:
    """Return the method for a built-in name, a reference to code, or the code itself."""
    if isinstance(plugin, str) and not is_reference(plugin):
        known = named_methods()
        try:
            check_choice("method", plugin, known)
        except InputError as error:
            raise InputError(f"{error} Name one of your own as 'file.py:function', or give it in methods.") from None
        return Method(known[plugin])
    return Method(loader.load(plugin))


def _settle_parameters(spec: Spec, methods: dict[str, Method]) -> None:
    """Give each shared parameter to the methods that have it, and record the default of every parameter that is set."""
    for name in spec.parameters:
        if name not in methods:
            raise InputError(
                f"[parameters] has a table for {name!r}, but the methods are {listed(map(repr, methods))}. "
                'Quote a name that has a dot, as in [parameters."mine.py:fit"].'
            )
    if "penalty" in spec.model_fields_set and "lasso" not in methods:
        raise InputError('only the lasso has a penalty here. Add "lasso" to method, or set one under [parameters].')
    if "penalty" in spec.parameters.get("lasso", {}):
        raise InputError("the lasso's penalty belongs above [game].")
    parameters = dict(spec.parameters)
    for rate in spec.false_edge_rate or ():
        check_false_edge_rate(rate)
    for key, values in spec.model_dump(include=set(_SHARED), exclude_none=True).items():
        takers = [name for name, method in methods.items() if key in method.adjustable]
        if not takers:
            raise InputError(f"none of the methods has {_SHARED[key]} to set.")
        parameters |= {name: {key: values} | parameters.get(name, {}) for name in takers}
    spec.parameters = parameters
    spec.defaults = {
        name: {
            parameter: default
            for parameter, default in methods[name].defaults.items()
            if parameter in axes and parameter not in _TOLD and is_plain(default)
        }
        for name, axes in parameters.items()
    }


def _check_method(spec: Spec, name: str, method: Method) -> None:
    axes = spec.parameters.get(name, {})
    method.check(name, told(next(spec.games()), seed=0), {parameter: values[0] for parameter, values in axes.items()})
    if method.plugin is posterior.posterior:
        posterior.check_study(spec.model, axes)
    needs = getattr(method.plugin, "input_kind", None)
    if needs is not None and needs not in OBSERVED[spec.model]:
        raise InputError(
            f"the method {name!r} needs {needs}, and a {spec.model} game gives {listed(OBSERVED[spec.model])}."
        )
