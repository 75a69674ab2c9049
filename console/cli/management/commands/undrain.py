from console.cli.management.commands import drain


class Command(drain.Command):
    help = "Give a drained link or switch its traffic back. Edits made since the drain are kept."
    undrains = True
