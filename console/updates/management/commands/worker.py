import os
import warnings
from collections.abc import Mapping
from typing import Any

from celery.signals import worker_ready

from console.celery import app
from console.command import CutoverCommand
from console.flows.tasks import sample  # noqa: F401 (importing registers the task)
from console.profiles.tasks import abandon_unfinished
from console.runtime import bus
from console.updates.tasks import requeue_unfinished

_THREADS = 8


def _on_ready(**_: object) -> None:
    abandon_unfinished()
    requeue_unfinished()
    bus.announce_worker()


class Command(CutoverCommand):
    help = "Run the Celery worker, which plans and runs updates. 'serve' starts this."
    prints_json = False

    def run(self, options: Mapping[str, Any]) -> None:
        # Celery objects to root for fear of pickles; only JSON is accepted here.
        os.environ["C_FORCE_ROOT"] = "true"
        warnings.filterwarnings("ignore", "You're running the worker with superuser privileges")
        worker_ready.connect(_on_ready)
        # Tasks mostly wait for switches, and a process for each would triple the memory.
        app.worker_main(
            [
                *("--quiet", "worker", "--pool=threads", f"--concurrency={_THREADS}"),
                *("--without-gossip", "--without-mingle", "--without-heartbeat"),
            ]
        )
