"""The subcommands and their flags."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .. import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_ENV_HELP = (
    "An id from `maintenv list` (maintenv/ and -v0 may be left out), a .pomdp file, or a run "
    "folder for the env that it was trained on."
)
Env = Annotated[str, Argument(metavar="ENV", help=_ENV_HELP)]
AnyEnv = Annotated[str | None, Argument(metavar="[ENV]", help=_ENV_HELP)]
Config = Annotated[
    Path | None, Option("--config", metavar="FILE", help="Parameters, as TOML, JSON or YAML.")
]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A parameter, or observation=belief|raw|state."),
]
Options = Annotated[
    list[str] | None,
    Option("--option", metavar="KEY=VALUE", help="An option of the method, agent or learner."),
]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="ROLE=NAME", help="A role's column, if it has another name."),
]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Write a report.")]
RecordsKind = Annotated[
    str, Argument(metavar="KIND", help="wear, states, lives, monitoring or signals.")
]
Records = Annotated[Path, Argument(metavar="FILE", help="The records: CSV, TSV or Excel.")]
TableOptions = Annotated[
    list[str] | None,
    Option("--option", metavar="KEY=VALUE", help="Such as time_unit=hour or bands=[60,80]."),
]
Known = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="A parameter that you know.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
Episodes = Annotated[int, Option(metavar="N", help="Episodes to simulate.")]
Seed = Annotated[int, Option(metavar="S", help="Seed of the episodes.")]
NoPlanner = Annotated[bool, Option("--no-planner", help="Give values alone, with no optimum.")]
TrustPickle = Annotated[
    bool, Option("--trust-pickle", help="Load Stable-Baselines3 files, which can run any code.")
]
VecNormalize = Annotated[
    Path | None, Option(metavar="FILE", help="The VecNormalize statistics of such a file.")
]
Frames = Annotated[int | None, Option(metavar="N", help="The n_stack of its VecFrameStack.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"maintenv {__version__}")
        raise typer.Exit


@app.callback()
def maintenv(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Maintenance problems for reinforcement learning, each with a known optimum."""


@app.command("list")
def list_(
    env: AnyEnv = None,
    template: Annotated[bool, Option("--template", help="Print a config to start from.")] = False,
    config: Config = None,
    sets: Sets = None,
    as_json: AsJson = False,
) -> None:
    """List the environments, or one's parameters, methods and agents."""
    from . import listing, output

    output.run(as_json, listing.list_envs, env, config, sets, template)


@app.command()
def solve(
    env: Env,
    method: Annotated[str | None, Option(metavar="M", help="See `maintenv list ENV`.")] = None,
    vary: Annotated[
        str | None, Option(metavar="KEY=A,B,C", help="Solve for each value of a parameter.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw it: PNG, SVG or PDF.")] = None,
    uncertainty: Annotated[
        bool, Option("--uncertainty", help="For a fitted config: how sure the decision is.")
    ] = False,
    report: Report = None,
    options: Options = None,
    config: Config = None,
    sets: Sets = None,
    as_json: AsJson = False,
) -> None:
    """Compute the best policy and its value."""
    from . import output, solving

    arguments = (env, config, sets, method, options, vary, plot, uncertainty, report)
    output.run(as_json, solving.solve_env, *arguments)


@app.command()
def train(
    env: Env,
    algo: Annotated[
        str | None, Option(metavar="NAME", help="ppo (the default), dqn or recurrent-ppo.")
    ] = None,
    steps: Annotated[
        float | None, Option(metavar="N", help="Env steps; else the recipe's.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="0 unless given.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run folder; else a new one in runs/.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Carry on the run in the folder.")] = False,
    tensorboard: Annotated[bool, Option("--tensorboard", help="Also log for it.")] = False,
    log_gap: Annotated[
        bool, Option("--log-gap", help="Also put the true gap into progress.csv.")
    ] = False,
    options: Options = None,
    config: Config = None,
    sets: Sets = None,
    as_json: AsJson = False,
) -> None:
    """Train an agent into a run folder."""
    from . import learning, output

    run = {"steps": steps, "seed": seed, "resume": resume, "tensorboard": tensorboard}
    run["log_gap"] = log_gap
    output.run(as_json, learning.train_agent, env, config, sets, algo, out, options, run)


@app.command()
def evaluate(
    env: Env,
    agent: Annotated[
        str, Option(metavar="NAME|RUN_DIR|module:name|FILE.zip", help="The agent to score.")
    ],
    episodes: Episodes = 1000,
    seed: Seed = 0,
    no_planner: NoPlanner = False,
    trust_pickle: TrustPickle = False,
    vec_normalize: VecNormalize = None,
    frames: Frames = None,
    options: Options = None,
    config: Config = None,
    sets: Sets = None,
    as_json: AsJson = False,
) -> None:
    """Score one agent against the optimum."""
    from . import agent_input, output, scoring

    sb3 = agent_input.SB3Flags(trust_pickle, vec_normalize, frames)
    flags = scoring.Scoring(episodes, seed, not no_planner, sb3)
    output.run(as_json, scoring.evaluate_agent, env, config, sets, agent, options, flags)


@app.command()
def compare(
    env: Env,
    runs: Annotated[
        list[str] | None,
        Argument(metavar="[AGENT]...", help="Run folders, module:name or FILE.zip."),
    ] = None,
    report: Report = None,
    episodes: Episodes = 1000,
    seed: Seed = 0,
    no_planner: NoPlanner = False,
    trust_pickle: TrustPickle = False,
    vec_normalize: VecNormalize = None,
    frames: Frames = None,
    config: Config = None,
    sets: Sets = None,
    as_json: AsJson = False,
) -> None:
    """Score the heuristics, the shipped policies and your runs together."""
    from . import agent_input, output, scoring

    sb3 = agent_input.SB3Flags(trust_pickle, vec_normalize, frames)
    flags = scoring.Scoring(episodes, seed, not no_planner, sb3)
    output.run(as_json, scoring.compare_agents, env, config, sets, runs, report, flags)


@app.command()
def collect(
    env: Env,
    agent: Annotated[
        str, Option(metavar="NAME|RUN_DIR|module:name|FILE.zip", help="The agent to log.")
    ],
    steps: Annotated[float, Option(metavar="N", help="Steps to log.")] = 100_000,
    epsilon: Annotated[float, Option(metavar="E", help="The chance of a random action.")] = 0.0,
    sample: Annotated[bool, Option("--sample", help="Let a trained policy sample.")] = False,
    out: Annotated[
        Path | None, Option(metavar="FILE.npz", help="The log; never overwrites.")
    ] = None,
    minari: Annotated[str | None, Option(metavar="ID", help="Or a Minari data set.")] = None,
    episodes: Episodes = 1000,
    seed: Seed = 0,
    no_planner: NoPlanner = False,
    trust_pickle: TrustPickle = False,
    options: Options = None,
    config: Config = None,
    sets: Sets = None,
    as_json: AsJson = False,
) -> None:
    """Log an agent's steps, with each action's probability and the policy's true value."""
    from . import agent_input, output, scoring

    sb3 = agent_input.SB3Flags(trust_pickle, None, None)
    flags = scoring.Scoring(episodes, seed, not no_planner, sb3)
    logging = {"steps": steps, "epsilon": epsilon, "deterministic": not sample}
    arguments = (env, config, sets, agent, options, flags, logging, out, minari)
    output.run(as_json, scoring.collect_log, *arguments)


@app.command()
def sweep(
    plan: Annotated[Path, Argument(metavar="PLAN", help="A config: envs, algos and seeds.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Else runs/<plan's name>.")] = None,
    jobs: Annotated[int | None, Option(metavar="N", help="Local processes; else 1.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster.")] = None,
    as_json: AsJson = False,
) -> None:
    """Train and score every run of a plan."""
    from . import learning, output

    output.run(as_json, learning.run_sweep, plan, out, jobs, scheduler)


@app.command()
def benchmark(
    learner: Annotated[
        str,
        Argument(
            metavar="LEARNER",
            help="module:function; or ppo, dqn, recurrent-ppo, stacked-ppo, counting-ppo, bc or "
            "offline-dqn.",
        ),
    ],
    tracks: Annotated[
        list[str] | None,
        Option(
            "--track",
            metavar="T",
            help="standard, scarce, memory, varied, team, offline or FILE.toml; else the "
            "first five.",
        ),
    ] = None,
    envs: Annotated[
        list[str] | None, Option("--env", metavar="ID", help="Only this id of the tracks.")
    ] = None,
    seeds: Annotated[int, Option(metavar="N", help="Runs on each id.")] = 5,
    out: Annotated[Path | None, Option(metavar="DIR", help="Else one under runs/.")] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Local processes; else one a core, up to 4.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster.")] = None,
    against: Annotated[
        str | None, Option(metavar="CARD", help="Another card, or a shipped one such as ppo.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a learner on the tracks, and write its card. The same command resumes."""
    from . import benchmarking, output

    arguments = (learner, tracks, envs, seeds, out, jobs, scheduler, against)
    output.run(as_json, benchmarking.run_benchmark, *arguments)


@app.command()
def fit(
    kind: RecordsKind,
    file: Records,
    problem: Annotated[
        str | None, Option("--for", metavar="ENV", help="Asset; else the paper's problem below.")
    ] = None,
    columns: Columns = None,
    out: Annotated[
        Path | None, Option(metavar="FILE.toml", help="Write a config; never overwrites.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the records against the fit.")
    ] = None,
    options: TableOptions = None,
    config: Config = None,
    sets: Known = None,
    as_json: AsJson = False,
) -> None:
    """Estimate a problem's rates from your records.

    \b
    KIND        Columns                                   For, without --for Asset
    wear        asset, time, wear                         MachiningCenter
    states      asset, time, state                        PVString, MissionInspection
    lives       time, failed; maybe count, entry, start   TwoUnit's unit 2
    monitoring  asset, time, event, reading_1, ...        TwoUnit's unit 1
    signals     asset, time, signal, spares               SignalSite
    """
    from . import fitting, output

    arguments = (kind, file, columns, config, sets, options, out, plot, problem)
    output.run(as_json, fitting.fit_records, *arguments)


@app.command()
def backtest(
    kind: RecordsKind,
    file: Records,
    problem: Annotated[str, Option("--for", metavar="ENV", help="Only Asset.")] = "Asset",
    columns: Columns = None,
    folds: Annotated[int, Option(metavar="N", help="Groups of assets to hold out.")] = 5,
    report: Report = None,
    options: TableOptions = None,
    config: Config = None,
    sets: Known = None,
    as_json: AsJson = False,
) -> None:
    """Replay a fitted policy and the plain rules on assets that the fit has not seen."""
    from . import fitting, output

    arguments = (kind, file, columns, config, sets, options, problem, folds, report)
    output.run(as_json, fitting.backtest_records, *arguments)


@app.command()
def advise(
    env: Env,
    log: Annotated[Path, Argument(metavar="LOG", help="The assets' log: CSV, TSV or Excel.")],
    columns: Columns = None,
    out: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Also write a table; never overwrites.")
    ] = None,
    options: Annotated[
        list[str] | None, Option("--option", metavar="KEY=VALUE", help="Such as time_unit=week.")
    ] = None,
    config: Config = None,
    sets: Sets = None,
    as_json: AsJson = False,
) -> None:
    """Say what each asset of a log should do now.

    \b
    ENV                      Columns, beside asset
    Asset                    those that were fitted; or time, event
    SignalSite, SiteFleet    time, signal, spares
    TwoUnit                  time, event, reading_1, ...
    MachiningCenter          time, wear; maybe event, delay, periods_left
    PVString, PVStringLong   time, output, panel_1, ..., maintained
    MissionInspection        site, technique, reading
    KOutOfN                  time, component_1, ..., replaced
    A .pomdp file            time, action, observation
    """
    from . import advising, output

    output.run(as_json, advising.advise_assets, env, log, columns, config, sets, options, out)


@app.command()
def plan(
    file: Annotated[
        Path, Argument(metavar="FILE", help="The register: the table that was fitted.")
    ],
    config: Config = None,
    periods: Annotated[int, Option(metavar="N", help="Those of the forecast.")] = 20,
    budget: Annotated[
        str | None, Option(metavar="B[,B2,...]", help="For each period; several are compared.")
    ] = None,
    columns: Columns = None,
    out: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write all of the work; never overwrites.")
    ] = None,
    report: Report = None,
    options: TableOptions = None,
    sets: Known = None,
    as_json: AsJson = False,
) -> None:
    """Choose the assets that get this period's budget, and forecast what follows."""
    from . import output, planning

    arguments = (file, config, sets, columns, options, periods, budget, out, report)
    output.run(as_json, planning.plan_work, *arguments)


@app.command()
def reproduce(
    env: AnyEnv = None,
    figures: Annotated[
        Path | None, Option(metavar="DIR", help="Also draw the papers' plots into this folder.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the papers' tables beside the published figures."""
    from . import output, reproducing

    output.run(as_json, reproducing.reproduce_papers, env, figures)


@app.command()
def export(
    env: Env,
    file: Annotated[Path, Argument(metavar="FILE.pomdp", help="The file to write.")],
    config: Config = None,
    sets: Sets = None,
    as_json: AsJson = False,
) -> None:
    """Write a problem in Cassandra's .pomdp format."""
    from . import output, solving

    output.run(as_json, solving.export_env, env, config, sets, file)
