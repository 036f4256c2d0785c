"""The commands that run the notebooks and build the book."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tlcore.cli.options import Data, Jobs, Scheduler
from tlcore.errors import InputError, unknown


def reproduce(
    notebooks: Annotated[list[str] | None, typer.Argument(help="By default, all.")] = None,
    profile: Annotated[str, typer.Option(help="quick, standard or paper.")] = "quick",
    data: Data = None,
    out: Annotated[Path, typer.Option(help="Folder for the results.")] = Path("build"),
    book: Annotated[bool, typer.Option(help="Build the book afterwards.")] = True,
    publish: Annotated[
        bool, typer.Option("--publish", help="Copy a full run into figures/ and book/.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the notebooks and build the book."""
    from tlcore.compendium.book import build_site, check_publishable, publish_run
    from tlcore.compendium.parameters import PROFILES
    from tlcore.compendium.reproduce import choose_notebooks, execute
    from tlcore.evaluation.cohorts import write_fingerprints
    from tlcore.paths import data_folder

    if profile not in PROFILES:
        raise unknown("profile", profile, PROFILES)
    if data and not data.is_dir():
        raise InputError(f"The data folder {data} does not exist.")
    out = out.resolve()
    parameters: dict[str, Any] = {"profile": profile, "jobs": jobs, "scheduler": scheduler}
    parameters["data"] = data and str(data_folder(data))
    names = choose_notebooks(notebooks or [])
    if publish:
        check_publishable(names, profile, data)
    for name in names:
        typer.echo(f"Running {name} at the {profile} profile")
        execute(name, out, parameters)
        if publish:
            publish_run(name, out)
            if name == "comparison":  # so that tlcore benchmark knows the published trials
                write_fingerprints(data)
    typer.echo(f"Tables and figures: {out / 'figures'}")
    if publish and names[-1] != "comparison":
        typer.echo("Published. To bring the README up to date, run: tlcore book --readme")
    if book:
        typer.echo(f"The book: {build_site(out, with_runs=not publish)}")


def render_book(
    out: Annotated[Path, typer.Option(help="Folder for the site.")] = Path("build"),
    readme: Annotated[
        bool, typer.Option("--readme", help="Only bring the README's results up to date.")
    ] = False,
) -> None:
    """Build the book of the published run, with no data and no computing."""
    from tlcore.compendium.book import build_site
    from tlcore.compendium.book.readme import update_readme

    if readme:
        update_readme()
        typer.echo("Wrote README.md, and the verdicts and pooled ideas in figures/")
        return
    typer.echo(f"The book: {build_site(out.resolve(), with_runs=False)}")
