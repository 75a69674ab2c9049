"""An update's way through the worker, by hand."""

from console.updates import actions
from console.updates.models import Update
from console.worker import tasks
from console.worker.ledger import Ledger


def fresh(update):
    return Update.objects.get(pk=update.pk)


def plan(update):
    tasks.plan(update.pk)
    return fresh(update)


def start(update, **conditions):
    actions.approve(update, update.plan.digest, "admin", actions.Conditions(**conditions))
    return Ledger.claim(update.pk)
