import os
import warnings
from collections.abc import Mapping
from typing import Any

from celery.signals import worker_ready
from django.conf import settings
from django.core.management.base import CommandParser

from console.api.webhooks import deliver_due
from console.celery import app
from console.command import CutoverCommand
from console.flows.tasks import sample  # noqa: F401 (importing registers the task)
from console.network.surveys import survey_if_due
from console.profiles import tasks as profiling
from console.profiles.automatic import drop_dscp_catch_rules
from console.runtime import bus
from console.runtime.background import keep_doing, queue_requested_tasks
from console.runtime.data_folder import require_setup
from console.worker.pruning import prune_if_due
from console.worker.tasks import attend, requeue_unfinished
from updater.network.memory import collect_seldom

_THREADS = 8


class Command(CutoverCommand):
    help = "Run a worker, which plans and runs updates. 'serve' starts one; several may run."
    prints_json = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--supervised", action="store_true", help="'serve' has set all up")

    def run(self, options: Mapping[str, Any]) -> None:
        if not options["supervised"]:
            require_setup()
        # Celery objects to root for fear of pickles; only JSON is accepted here.
        os.environ["C_FORCE_ROOT"] = "true"
        warnings.filterwarnings("ignore", "You're running the worker with superuser privileges")
        worker_ready.connect(self._on_ready, weak=False)
        # Tasks mostly wait for switches, and a process for each would triple the memory.
        app.worker_main(
            [
                *("--quiet", "worker", "--pool=threads", f"--concurrency={_THREADS}"),
                *("--without-gossip", "--without-mingle", "--without-heartbeat"),
            ]
        )

    def _on_ready(self, **_: object) -> None:
        if settings.HAS_OWN_REDIS:
            profiling.abandon_unfinished()
        queue_requested_tasks()
        requeue_unfinished()
        chores = (
            attend,
            profiling.attend,
            drop_dscp_catch_rules,
            survey_if_due,
            deliver_due,
            prune_if_due,
        )
        keep_doing([bus.announce_worker, *chores])
        collect_seldom()
        self.say("ready: worker")
