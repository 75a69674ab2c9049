from console.cli.management.commands import stop


class Command(stop.Command):
    """Another name for `stop`."""
