"""One stored form for every estimator: a zip of ``model.json`` and ``.npy`` arrays, with no pickle."""

import inspect
import io
import json
import math
import tokenize
import zipfile
import zlib
from os import PathLike, fspath
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.inputs.limits import MAX_MODEL_BYTES
from recovery.text.writing import replacing
from recovery.wording import listed

FORMAT = "lagrec-model"
VERSION = 2  # it adds settings, attributes and frames with row labels to format 1, which is read in the same way


CLASSES: dict[str, type] = {}
"""Every subclass of `Stored`, by the name under which it is saved."""


def same_definition(one: type, other: type) -> bool:
    """Tell whether two classes come from one definition, which a notebook may run more than once."""
    return (one.__module__, one.__qualname__) == (other.__module__, other.__qualname__)


class HoldsCode:
    """A setting that holds functions. A saved model has no code, so it has the text ``placeholder`` instead."""

    placeholder: ClassVar[str]


class Stored:
    """Gives a scikit-learn estimator ``save``, and makes its class known to ``load``."""

    essential_attributes: ClassVar[tuple[str, ...]] = ()  # a file that lacks one of these is damaged

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if same_definition(cls, CLASSES.get(cls.__name__, cls)):  # a name stays with its first owner
            CLASSES[cls.__name__] = cls

    def save(self: Any, path: str | PathLike[str]) -> None:
        """Write the fitted model to one file, which ``recovery.load`` reads back.

        Parameters
        ----------
        path : path
            The file to write, by custom ending in ``.lagrec``. One that exists is replaced.
        """
        check_is_whole(self)
        arrays: list[Array] = []
        manifest = {"format": FORMAT, "version": VERSION} | _describe(self, arrays)
        with replacing(Path(path)) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            with archive.open("model.json", "w") as member:
                member.write(json.dumps(manifest, indent=1, allow_nan=False).encode())
            for number, array in enumerate(arrays):
                with archive.open(f"{number}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)


def check_is_whole(estimator: Stored) -> None:
    """Refuse an estimator that is unfitted, or whose ``fit`` did not set all that it must."""
    check_is_fitted(estimator)
    if lacking := [name for name in estimator.essential_attributes if not hasattr(estimator, name)]:
        raise InputError(f"This {type(estimator).__name__} has no {listed(lacking)}. Its fit must end with record.")


def load(path: str | PathLike[str]) -> Any:
    """Open a model that an estimator's ``save`` wrote, in this or any earlier release.

    Loading runs no code from the file. A class of your own must have been imported first.

    Parameters
    ----------
    path : path
        The file to read.

    Returns
    -------
    estimator
        It is fitted, and of the class that was saved.

    Examples
    --------
    >>> from recovery import SubsetRecovery, load
    >>> from simulations import random_game, simulate
    >>> plays = simulate(random_game(4, 1, weight_min=2, random_state=0), 2000, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> fit.save("model.lagrec")
    >>> opened = load("model.lagrec")
    >>> print(type(opened).__name__, opened.edges_.equals(fit.edges_))
    SubsetRecovery True
    """
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_MODEL_BYTES:
                raise InputError(f"{path} unpacks to more than the limit of {MAX_MODEL_BYTES:,} bytes.")
            return _open(archive, path)
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        tokenize.TokenError,  # from NumPy, on an array whose header is damaged
        OSError,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        RuntimeError,
        OverflowError,
        MemoryError,  # from an array's damaged header
    ):
        raise InputError(f"{path} is not a lagrec model, or is damaged or cut short.") from None


def _open(archive: zipfile.ZipFile, path: object) -> Any:
    manifest = json.loads(archive.read("model.json"))
    if manifest["format"] != FORMAT:
        raise KeyError("format")
    name = manifest["estimator"]
    if manifest["version"] > VERSION:
        raise InputError(
            f"{path} holds a {name} in format {manifest['version']}, from a newer lagrec. "
            f"This one reads up to format {VERSION}: upgrade it."
        )
    if name not in CLASSES:
        raise InputError(
            f"{path} holds a {name}, which is not defined here. If the class is your own, import it first. If it is "
            "from a newer lagrec, upgrade this one."
        )
    estimator = _rebuild(manifest, archive)
    if not all(hasattr(estimator, name) for name in estimator.essential_attributes):
        raise KeyError("fitted")
    return estimator


def _saved_name(own: type) -> str:
    """Return a class's name, or if another class owns that name, its nearest ancestor's."""
    for kind in own.__mro__:
        owner = CLASSES.get(kind.__name__)
        if owner is not None and same_definition(kind, owner):
            if inspect.isabstract(kind):
                break
            return kind.__name__
    raise InputError(f"Cannot save this {own.__name__}, since another class has that name. Rename yours.")


def _describe(estimator: Any, arrays: list[Array]) -> dict[str, Any]:
    hasattr(estimator, "edges_")  # which makes that table, if it is still to be made
    return {
        "estimator": _saved_name(type(estimator)),
        "parameters": {name: _encode(value, arrays) for name, value in estimator.get_params(deep=False).items()},
        "fitted": {name: _encode(value, arrays) for name, value in vars(estimator).items() if _is_fitted_name(name)},
    }


def _rebuild(description: dict[str, Any], archive: zipfile.ZipFile) -> Any:
    parameters = {name: _decode(value, archive) for name, value in description["parameters"].items()}
    estimator = CLASSES[description["estimator"]](**parameters)
    vars(estimator).update((k, _decode(v, archive)) for k, v in description["fitted"].items() if _is_fitted_name(k))
    return estimator


def _is_fitted_name(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")


def _encode(value: Any, arrays: list[Array]) -> Any:
    """Return JSON in which every object is a tag and its content. Arrays are put aside and numbered."""
    if isinstance(value, Stored):
        return _describe(value, arrays)
    if isinstance(value, dict):
        return {"dict": [_encode(list(item), arrays) for item in value.items()]}
    if isinstance(value, HoldsCode):
        return value.placeholder
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, pd.DataFrame):
        columns = [_encode([name, value[name].to_numpy(), str(value[name].dtype)], arrays) for name in value]
        has_labels = not value.index.equals(pd.RangeIndex(len(value)))
        return {"frame": columns} | ({"index": _encode(value.index, arrays)} if has_labels else {})
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        if np.asarray(value).dtype == object:
            return _encode(value.tolist(), arrays)
        arrays.append(np.asarray(value))
        return {"array": len(arrays) - 1}
    if isinstance(value, list | tuple | range):
        items = [_encode(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, np.random.Generator | np.random.SeedSequence | np.random.RandomState):
        return None  # a generator's state after the fit would not repeat the fit
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"Cannot save {value!r}: use text or numbers as names and settings.")


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    match value:
        case list():
            return [_decode(item, archive) for item in value]
        case {"frame": columns, "index": labels}:
            return _decode({"frame": columns}, archive).set_axis(_decode(labels, archive))
        case {"frame": columns}:
            return pd.DataFrame({name: pd.Series(cells, dtype=kind) for name, cells, kind in _decode(columns, archive)})
        case {"dict": items}:
            return dict(_decode(items, archive))
        case {"estimator": _}:
            return _rebuild(value, archive)
        case {"array": number}:
            return np.load(io.BytesIO(archive.read(f"{number}.npy")), allow_pickle=False)
        case {"tuple": items}:
            return tuple(_decode(items, archive))
        case {"float": text}:
            return float(text)
        case dict():
            raise KeyError("tag")
    return value
