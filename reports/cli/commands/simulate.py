"""``lagrec simulate``"""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from typer import Option

from reports.cli import options

if TYPE_CHECKING:
    from recovery.aliases import Progress
    from reports.pages.report import Report


class _GameOptions(TypedDict):
    """The arguments that `random_game` and `random_step_game` share."""

    graph: str
    signs: str | None
    weight_min: float | None
    weight_max: float | None
    distribution: str
    step_size: float


def _violation(about: str) -> Any:
    return Option(metavar="X", help=f"A violation. {about}")


def simulate(
    game: options.GameFolder = None,
    players: Annotated[int | None, Option(metavar="N", help="Draw a game with this many players.")] = None,
    degree: Annotated[int | None, Option(metavar="D", help="Sources for each player. [default: 3]")] = None,
    graph: Annotated[
        str | None,
        Option(metavar="NAME", help="random (the default), chain, star, grid, blocs or scale-free."),
    ] = None,
    signs: Annotated[
        str | None, Option(metavar="NAME", help="mixed (the default but for blocs), positive, negative or blocs.")
    ] = None,
    weight_min: Annotated[float | None, Option(metavar="X", help="The smallest size of a weight. [default: 1]")] = None,
    weight_max: Annotated[
        float | None, Option(metavar="X", help="The largest size of a weight. [default: the smallest]")
    ] = None,
    features: Annotated[
        int | None,
        Option(
            metavar="P",
            help="Context features that the players share. [default: independent types, or 10 with --steps]",
        ),
    ] = None,
    steps: Annotated[
        int | None, Option(min=1, metavar="K", help="Draw a k-step game with this many steps, and not a one-shot one.")
    ] = None,
    n_actions: Annotated[
        int | None, Option(min=2, metavar="K", help="With --steps, the number of actions. [default: 3]")
    ] = None,
    beliefs: options.Beliefs = None,
    curve: options.Curve = None,
    distribution: options.Distribution = "normal",
    samples: options.Samples = 5000,
    step_size: options.StepSize = 1.0,
    seed: options.Seed = 0,
    out: options.Out = Path("out/simulate"),
    intercepts: Annotated[float, _violation("The spread of a constant added to each player's log odds.")] = 0.0,
    type_noise: Annotated[float, _violation("The spread of noise in the recorded types or signals.")] = 0.0,
    type_shift: Annotated[float, _violation("A constant added to the recorded types or signals.")] = 0.0,
    type_factor: Annotated[float, _violation("What the recorded types or signals are multiplied by.")] = 1.0,
    common_cause: Annotated[float, _violation("The spread of a hidden shock to everyone's log odds.")] = 0.0,
    serial: Annotated[float, _violation("The correlation between successive plays.")] = 0.0,
    missing: Annotated[float, _violation("The share of actions that go unrecorded.")] = 0.0,
) -> None:
    """Simulate plays of a game whose graph is known.

    The game is one-shot unless --steps makes it a k-step one, or --beliefs gives it private signals.

    \b
    Examples:
      lagrec simulate --players 20 --degree 3 --samples 5000 --seed 1 --out plays
      lagrec simulate --players 6 --degree 2 --steps 3 --n-actions 3 --out plays
      lagrec simulate --players 8 --degree 2 --weight-min 2 --beliefs equilibrium --out plays
      lagrec simulate --players 10 --intercepts 0.5 --missing 0.2 --out plays
    """
    import numpy as np

    import simulations
    from recovery.inputs.limits import check_size
    from reports.cli.arguments import refuse, require_one
    from reports.cli.output import publish
    from reports.pages.fit import weights_table
    from reports.pages.simulation import name_game, name_step_game, signal_simulation_report, simulation_report
    from simulations.games.step_game import N_ACTIONS, N_FEATURES
    from simulations.games.violations import Violations

    require_one(game=game, players=players)
    if game:
        refuse(
            "with --game, which fixes the game",
            features=features,
            steps=steps,
            degree=degree,
            graph=graph,
            signs=signs,
            weight_min=weight_min,
            weight_max=weight_max,
        )
    if players:
        check_size(samples, players)  # before the game is drawn
    if not steps:
        refuse("without --steps", n_actions=n_actions)
    if beliefs:
        refuse("with --beliefs", features=features, steps=steps, step_size=None if step_size == 1 else step_size)
    else:
        refuse("without --beliefs", curve=curve)
    violations: dict[str, Any] = Violations(
        intercepts, type_noise, type_shift, type_factor, common_cause, serial, missing
    ).in_force()

    def draw(rng: np.random.Generator) -> simulations.Game | simulations.StepGame:
        assert players is not None
        shared = _GameOptions(
            graph="random" if graph is None else graph,
            signs=signs,
            weight_min=weight_min,
            weight_max=weight_max,
            distribution=distribution,
            step_size=step_size,
        )
        if not steps:
            return name_game(simulations.random_game(players, degree, n_features=features, random_state=rng, **shared))
        step_game = simulations.random_step_game(
            players,
            degree,
            n_actions=N_ACTIONS if n_actions is None else n_actions,
            n_features=N_FEATURES if features is None else features,
            n_steps=steps,
            random_state=rng,
            **shared,
        )
        return name_step_game(step_game)

    def work(progress: "Progress") -> "Report":
        progress("Simulating", 0, 1)
        rng = np.random.default_rng(seed)
        chosen: simulations.Game | simulations.StepGame
        if game:
            chosen = name_game(simulations.read_game(game, step_size, distribution=distribution))
        else:
            chosen = draw(rng)
        names = "actions", "types", "contexts", "signals", "weights"
        file = {name: shlex.quote(str(out / f"{name}.csv")) for name in names}
        if beliefs:  # only the chosen game's weights are used
            weights = weights_table(chosen.weights, chosen.players)
            played = simulations.SignalGame(weights, beliefs, curve=curve or "linear", distribution=distribution)
            report = signal_simulation_report(
                played, simulations.simulate(played, samples, rng, **violations), seed, violations
            )
            report.notes.append(
                f"Next: lagrec recover {file['actions']} --signals {file['signals']} --truth {file['weights']}"
            )
            return report
        report = simulation_report(chosen, simulations.simulate(chosen, samples, rng, **violations), seed, violations)
        command = f"recover {file['actions']} --types {file['types']}"
        if steps:
            command = f"fit {file['actions']} --context {file['contexts']} --steps {steps}"
        step = "" if step_size == 1 and not steps else f" --step-size {step_size:g}"
        report.notes.append(f"Next: lagrec {command} --truth {file['weights']}{step}")
        return report

    publish("simulate", out, work, [game / "weights.csv", game / "loadings.csv"] if game else [])
