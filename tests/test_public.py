"""What users may rely on. A later release may add to public.txt, and must not change what it holds."""

import dataclasses
import inspect
from functools import cached_property
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import recovery
import simulations
from reports import figures, tables
from reports.cli import app

DATA = Path(__file__).parent / "data"
NAMES, RESULTS, FILES = (part.splitlines() for part in (DATA / "public.txt").read_text("utf-8").split("\n\n"))
PLAYERS = ["Ann", "Bob", "Cy", "Di"]


def signature(function):
    """Write a function's parameters and their defaults, without annotations."""
    found = inspect.signature(function)
    parameters = [
        p.replace(annotation=p.empty, default=p.default.__name__ if inspect.isfunction(p.default) else p.default)
        for p in found.parameters.values()
        if p.name != "self"
    ]
    return str(found.replace(parameters=parameters, return_annotation=found.empty))


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in ("recovery", "simulations", "reports")


def surface():
    for package in (recovery, simulations, figures, tables):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            if dataclasses.is_dataclass(thing):
                yield f"{path}: {', '.join(field.name for field in dataclasses.fields(thing) if field.name[0] != '_')}"
            else:
                yield path if inspect.isclass(thing) and issubclass(thing, Exception) else path + signature(thing)
            for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
                own = getattr(value, "fget", getattr(value, "func", value))
                if member[0] != "_" and inspect.isfunction(own) and is_ours(own):
                    yield f"{path}.{member}{signature(own) if own is value else ''}"
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield f"lagrec {name} {'/'.join(option.opts + option.secondary_opts)} = {option.default}"


def test_the_public_surface_is_the_one_on_record():
    assert list(surface()) == NAMES


def results(folder):
    """Yield a result of each kind, with a title. Where its settings add attributes or columns, there are several."""
    game = simulations.Game(pd.DataFrame(2 * np.eye(4)[[1, 2, 3, 0]], PLAYERS, PLAYERS))
    plays = simulations.simulate(game, 800, 1)
    known, unknown = (plays.types, plays.actions), (plays.contexts, plays.actions)
    subset = recovery.SubsetRecovery().fit(*known)
    yield "SubsetRecovery", subset
    yield "LassoRecovery", recovery.LassoRecovery().fit(*known)
    for method in ("lasso", "subset"):
        settings = {"method": method, "penalty": 0.003, "ridge": 0.003, "n_starts": 1}
        yield f"ContextRecovery({method})", recovery.ContextRecovery(**settings).fit(*unknown)
        yield f"KStepGame({method})", (steps := recovery.KStepGame(1, 1.0, **settings).fit(*unknown))
    yield "KStepGame.equilibrium_gap", steps.equilibrium_gap(plays.contexts)
    yield "ContextEncoder", steps.encoder_
    yield "TransferableGame", recovery.TransferableGame(type_network=(), max_epochs=1).fit(*unknown, np.eye(4))
    yield "SignalRecovery", (signals := recovery.SignalRecovery().fit(*known))
    yield "SignalRecovery.what_if", signals.what_if(plays.types, fixed={"Ann": 1})

    yield "audit", recovery.audit(subset, *known, n_resamples=2)
    yield "audit(signals)", recovery.audit(signals, *known, n_resamples=2)
    yield "infer_edges", recovery.infer_edges(subset, *known)
    yield "edge_probabilities", recovery.edge_probabilities(subset, *known)
    yield "compare_graphs", recovery.compare_graphs(*[recovery.infer_edges(subset, *known)] * 2)
    yield "score_recovery", recovery.score_recovery(game, subset)
    yield "check_assumptions", recovery.check_assumptions(game, plays.types)
    yield "diagnose", recovery.diagnose(subset, *known)
    yield "witness", recovery.witness(game, *known, 0.01)
    yield "certify", recovery.certify(game, plays.types)
    for method in ("lasso", "subset"):
        yield f"plan_samples({method})", simulations.plan_samples(game, method=method)
    yield "identify", simulations.identify(game)
    yield "integrate", simulations.integrate(*simulations.example_game("jordan"), duration=1.0, n_records=20)

    spec = {
        "replicates": 2,
        "samples": [200, 800],
        "method": ["subset", "lasso"],
        "game": {"players": [4, 5], "degree": 1},
    }
    spec |= {"infer": True, "audit": True, "keep_estimates": True}
    yield "Study", (study := simulations.run_study(spec, folder, workers=1))
    yield "Study.differences", study.differences()
    yield "Study.scaling_law", study.scaling_law()
    certified = simulations.run_study(spec | {"certify": True}, folder, workers=1)
    yield "Study(certify).cells", certified.cells
    yield "Study(certify).thresholds", certified.thresholds


def columns(table):
    """List a table's headings, with that of its index first. Those that are players' names stand as one."""
    headings = ["PLAYER" if name in PLAYERS else str(name) for name in [*table.index.names, *table] if name is not None]
    return ", ".join(dict.fromkeys(headings))


def describe(title, result):
    if isinstance(result, pd.DataFrame):
        yield f"{title}: {columns(result)}"
        return
    properties = [
        name for name, _ in inspect.getmembers(type(result), lambda m: isinstance(m, property | cached_property))
    ]
    names = sorted(name for name in {*vars(result), *properties} if name[0] != "_" and hasattr(result, name))
    if hasattr(result, "get_params"):
        yield f"{title} has {', '.join(name for name in names if name.endswith('_'))}"
    for name in names:
        if isinstance(getattr(result, name), pd.DataFrame):
            yield from describe(f"{title}.{name}", getattr(result, name))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::recovery.RecoveryWarning", "ignore::sklearn.exceptions.ConvergenceWarning")
def test_fitted_attributes_and_table_columns_are_those_on_record(tmp_path):
    assert [line for found in results(tmp_path) for line in describe(*found)] == RESULTS


COMMANDS = {
    "simulate": "--game game --samples 800",
    "recover": "simulate/actions.csv --types simulate/types.csv --truth game/weights.csv --own-response intercept",
    "fit": "simulate/actions.csv --context simulate/contexts.csv --steps 1 --step-size 1 --penalty 0.003 --ridge 0.003",
    "transfer": "simulate/actions.csv --context simulate/contexts.csv --player-features ages.csv --max-epochs 1",
    "predict": "fit --context simulate/contexts.csv --fix Ann=1",
    "check": "--game game --samples 800 --penalty 0.01",
    "identify": "--game game",
    "plan": "--game game",
    "study": "study.toml --workers 1",
    "dynamics": "--model fit --context simulate/contexts.csv --play 1 --rounds 1000",
}


def written(lagrec):
    """Yield the files that each command writes, each table's columns, and the keys of its summary."""
    Path("game").mkdir()
    pd.DataFrame(2 * np.eye(4)[[1, 2, 3, 0]], pd.Index(PLAYERS, name="target"), PLAYERS).to_csv("game/weights.csv")
    pd.DataFrame({"player": PLAYERS, "age": [30, 60, 40, 50]}).to_csv("ages.csv", index=False)
    Path("study.toml").write_text("replicates = 2\nsamples = [200, 800]\n[game]\nplayers = 4\ndegree = 1\n")
    for command, words in COMMANDS.items():
        run = lagrec(command, *words.split(), out=command)
        yield f"lagrec {command} writes {', '.join(sorted(path.name for path in run.out.iterdir()))}"
        yield f"lagrec {command} summary.json: {', '.join(run.summary)}"
        for path in sorted(run.out.glob("*.csv")):
            yield f"lagrec {command} {path.name}: {columns(pd.read_csv(path, nrows=0))}"


@pytest.mark.slow
def test_the_commands_files_and_their_columns_are_those_on_record(lagrec):
    assert list(written(lagrec)) == FILES


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_each_command_has_an_example_and_the_shared_options(name):
    command = typer.main.get_command(app).commands[name]
    assert f"lagrec {name}" in command.help.partition("Example")[2] and all(option.help for option in command.params)
    assert "out" in [option.name for option in command.params]


def test_the_help_lists_every_command_under_a_task_with_its_whole_summary():
    printed = CliRunner().invoke(app, ["--help"], terminal_width=78).output
    lines = [" ".join(line.split()) for line in printed.splitlines()]
    for name, command in typer.main.get_command(app).commands.items():
        assert f"{name} {command.help.splitlines()[0]}" in lines
    assert lines[lines.index("Learn from your data:") + 1].startswith("recover") and "..." not in "".join(lines[1:])


def test_the_version_is_the_same_everywhere():
    root, number = DATA.parents[1], version("lagrec")
    assert f"\nversion: {number}\n" in (root / "CITATION.cff").read_text("utf-8")
    sections = (root / "CHANGELOG.md").read_text("utf-8").split("\n## ")[1:]
    assert next(section for section in sections if not section.startswith("Unreleased")).startswith(number)
