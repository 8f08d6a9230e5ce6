"""The reports on the paper's experiments. Every judgement in them is computed from the results."""

import pandas as pd

from recovery import strongest_sources
from recovery.wording import listed
from reports.figures import plot_graph
from reports.figures.experiments import plot_spread, plot_transfer
from reports.pages.fit import weights_table
from reports.pages.report import Report, Section
from reports.pages.signs import ABOUT_STEP_WEIGHTS
from simulations import Reproduction, TransferReproduction
from simulations.experiments import structure, transfer

PUBLISHED_TRANSFER = {"B": (0.696, 0.720), "C": (0.852, 0.865)}  # the paper's game, and its baseline


def _span(values: pd.Series) -> str:
    """Return '16 to 18', or '18' if the values agree."""
    if values.isna().all():
        return "no edges"
    low = f"{values.min():g}"
    high = f"{values.max():g}"
    return low if low == high else f"{low} to {high}"


def structure_report(title: str, result: Reproduction) -> Report:
    """Describe the court or the assembly experiment."""
    runs = result.runs
    scores = result.scores
    losses = result.losses
    marks = {
        "chance": scores["share"].iloc[-1],
        "pairwise agreement": scores.filter(like="Pairwise", axis=0)["share"].iloc[0],
    }
    if "The paper's graph" in scores.index:
        marks["the paper"] = scores.loc["The paper's graph", "share"]
    report = Report(title, _judge_structure(runs, marks, losses), result.notes)
    spread = runs.groupby("change", sort=False).agg(
        seeds=("seed", "size"),
        **{name: (name, _span) for name in ("correct", "edges", "cut_arrows", "cut_pairs", "negative_edges")},
    )
    or_moderate = ", or points to a moderate" if "moderate" in result.blocs.values() else ""
    about_scores = (
        "Each graph has every player's two strongest positive sources. "
        f"An edge is correct if it stays within a bloc{or_moderate}. "
        "The cut is what joins different blocs, counted as arrows or as pairs of players."
    )
    about_spread = (
        "The paper's recipe has 5 steps, step size 0.1 and penalty 0.0005 (its 0.1, for a loss summed over 200 plays)."
    )
    about_losses = "Log loss for each vote, on a random quarter of the plays and on the last quarter in time."
    report.sections.append(Section("The paper's two measures", [about_scores], table=scores.reset_index()))
    section = Section("One change at a time", [about_spread], plot_spread(runs, marks), spread.reset_index())
    report.add_figure("spread", section, runs)
    report.sections.append(Section("Held-out loss", [about_losses], table=losses.reset_index()))

    weights = weights_table(result.fitted.weights_, result.fitted.players_)
    _add_graphs(report, result, weights)
    report.files |= {"weights.csv": weights, "scores.csv": scores, "losses.csv": losses}
    report.summary = {"scores": scores, "runs": runs, "losses": losses}
    return report


def _add_graphs(report: Report, result: Reproduction, weights: pd.DataFrame) -> None:
    similarity = structure.without_diagonal(result.fitted.loading_similarity())
    for name, heading, what, matrix in (
        ("positive", "Positive influence", "most positive sources", weights.clip(lower=0)),
        ("negative", "Negative influence", "most negative sources", weights.clip(upper=0)),
        ("similarity", "Type similarity", "nearest others by the cosine of their loadings", similarity.clip(lower=0)),
    ):
        drawn = strongest_sources(matrix, 2)
        figure = plot_graph(drawn, blocs=result.blocs)
        text = f"Arrows come from each player's two {what}, under the paper's recipe at the first seed."
        about = [text] if name == "similarity" else [text, _about_signs(result, drawn)]
        report.add_figure(name, Section(heading, about, figure), drawn)


def _about_signs(result: Reproduction, drawn: pd.DataFrame) -> str:
    """Say what the drawn edges mean for behaviour. They are chosen by their weights, as the paper's are."""
    effects = result.fitted.effects_[drawn.to_numpy() != 0]
    return (
        f"On {(effects > 0).sum()} of these edges the target follows the source, and on {(effects < 0).sum()} they "
        f"oppose. The colours are the signs of the weights, as in the paper. {ABOUT_STEP_WEIGHTS}"
    )


def _judge_structure(runs: pd.DataFrame, marks: dict[str, float], losses: pd.DataFrame) -> list[str]:
    recipe = runs[runs["change"] == structure.PAPER]
    means = runs.groupby("change", sort=False)[["share", "edges"]].mean()
    references = (
        f"That is a mean share of {means['share'].iloc[0]:.0%}. Chance gives {marks['chance']:.0%}, "
        f"and ranking by plain agreement, with no game, gives {marks['pairwise agreement']:.0%}."
    )
    negative_edges = (
        "Of each player's two most negative sources, "
        f"{_span(recipe['negative_edges'])} in all differ from zero by more than the optimiser's jitter, "
        f"and {_span(recipe['negative_between_blocs'])} of those join different blocs."
    )
    return [
        _judge_recipe(recipe, marks),
        references,
        _judge_changes(means, marks["chance"]),
        negative_edges,
        _describe_held_out(losses),
    ]


def _reproduces(holds: bool) -> str:
    return "reproduces" if holds else "does not reproduce"


def _judge_recipe(recipe: pd.DataFrame, marks: dict[str, float]) -> str:
    """Say whether the runs of the paper's recipe bear out its claim."""
    ours = (
        f"Over {len(recipe)} seeds its recipe gets {_span(recipe['correct'])} of {_span(recipe['edges'])} edges right, "
        f"with a cut of {_span(recipe['cut_arrows'])} arrows."
    )
    if "the paper" in marks:
        matched = (recipe["share"] >= marks["the paper"]).sum()
        verdict = _reproduces(2 * matched > len(recipe))
        return f"The paper's perfect score {verdict}: {matched} of {len(recipe)} seeds reach it. {ours}"
    verdict = _reproduces(recipe["share"].min() > (1 + marks["chance"]) / 2)
    return (
        f"The paper's split into two blocs {verdict}, "
        f"if that means halfway from chance to perfect at every seed. {ours}"
    )


def _judge_changes(means: pd.DataFrame, chance: float) -> str:
    """Say which changes the result survives. The first row of ``means`` is the recipe's own."""
    recipe = means.iloc[0]
    changed = means.iloc[1:]
    survives = (changed["share"] > (recipe["share"] + chance) / 2) & (changed["edges"] > recipe["edges"] / 2)
    text = f"It survives {survives.sum()} of {len(survives)} changes of coding or settings."
    if not survives.all():
        failures = listed(survives.index[~survives], 20)
        text += f" It falls over halfway to chance, or loses most of its edges, with {failures}."
    return text


def _describe_held_out(losses: pd.DataFrame) -> str:
    rivals = losses.drop([structure.PAPER, structure.TUNED])
    by_split = "; ".join(
        f"on the {split} split {losses.loc[structure.PAPER, split]:.3f} for the recipe, "
        f"{losses.loc[structure.TUNED, split]:.3f} tuned, "
        f"and {rivals[split].min():.3f} for {rivals[split].idxmin()}"
        for split in losses
    )
    return f"Held-out log loss, beside the best model with no interaction: {by_split}."


def transfer_experiment_report(result: TransferReproduction) -> Report:
    """Describe the transfer experiment."""
    answer = [_judge_transfer(result.runs), *_describe_transfer_losses(result.losses)]
    about_sets = (
        "Set A trains: five random countries in each of three quarters of the roll calls. "
        "B has five other countries in the same roll calls, and C has five in the remaining quarter. "
        "For new countries, a quarter of the countries are left out of training, "
        "and are tested on the remaining quarter of the roll calls."
    )
    about_margins = (
        "A margin is a model's loss less that of our defaults, with a 95% t interval over the repetitions. "
        "They all draw on the same votes, so it covers the luck of the draw, and not another Assembly."
    )
    report = Report("The transfer experiment", answer, result.notes, summary={"losses": result.losses})
    section = Section("Held-out loss", [about_sets, about_margins], plot_transfer(result.runs), table=result.losses)
    report.add_figure("transfer", section, result.runs)
    report.files["losses.csv"] = result.losses
    return report


def _judge_transfer(runs: pd.DataFrame) -> str:
    """Say whether the game beats the baseline on both of the paper's sets, in every repetition."""
    paired = runs.pivot(index=["test", "repetition"], columns="model", values="loss").loc[list(PUBLISHED_TRANSFER)]
    with_ours = _reproduces((paired[transfer.OURS] < paired[transfer.BASELINE]).all())
    with_papers = _reproduces((paired[transfer.PAPER] < paired[transfer.BASELINE]).all())
    return (
        "The paper's claim, that the game beats each country's own frequencies, "
        f"{with_ours} with our defaults, and {with_papers} with its own settings."
    )


def _describe_transfer_losses(losses: pd.DataFrame) -> list[str]:
    table = losses.set_index(["test", "model"])

    def against(test: str, model: str) -> str:
        row = table.loc[test, model]
        return f"{row['loss']:.3f} for {model} (margin {row['margin']:.3f}, {row['lower']:.3f} to {row['upper']:.3f})"

    def loss(test: str, model: str = transfer.OURS) -> str:
        return f"{table.loc[(test, model), 'loss']:.3f}"

    lines = [
        f"On set {test}, our defaults have a log loss of {loss(test)}, against {against(test, transfer.BASELINE)}. "
        f"The paper's settings give {loss(test, transfer.PAPER)}. It reports {game:.3f} against {baseline:.3f}."
        for test, (game, baseline) in PUBLISHED_TRANSFER.items()
    ]
    lines.append(
        f"For countries never seen, in contexts never seen: {loss(transfer.NEW)}, "
        f"against {against(transfer.NEW, transfer.POOLED)} and {against(transfer.NEW, transfer.NEAREST)}."
    )
    alone = table.xs(transfer.ALONE, level="model")
    changes = listed(
        f"{row.margin:+.3f} on {test} ({row.lower:+.3f} to {row.upper:+.3f})" for test, row in alone.iterrows()
    )
    lines.append(
        f"Switching the interactions off changes the loss by {changes}. "
        "With this network and these votes, that is all that the game itself adds."
    )
    return lines
