import typer

command = typer.Typer(
    help="Run correct, st or study over a folder or a manifest of recordings.",
    no_args_is_help=True,
)
