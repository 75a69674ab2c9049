"""What only the demo has: its packet counter, and the comparison with plain barriers."""

from dataclasses import replace

from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache

from console.demo import COUNTER_KEY
from console.demo.examples import is_demo
from console.pages.updates.views import update_action
from console.refusals import RefusedError
from console.runtime import bus
from console.updates import actions
from console.updates.models import State, Update
from console.updates.submitting import Choices, configuration_from, submit
from updater.acks.states import Technique


def demo_context(request: HttpRequest) -> dict[str, bool]:
    """Tells every template whether this is the demo."""
    return {"is_demo": is_demo()}


@never_cache
def counter(request: HttpRequest) -> JsonResponse:
    """What became of the demo's packets, in all and by update."""
    return JsonResponse(bus.read_key(COUNTER_KEY) or {"total": {}, "updates": {}})


@update_action
def with_barriers(request: HttpRequest, update: Update) -> Update:
    """The same files again, as a controller that believes barriers would apply them."""
    if not is_demo():
        raise RefusedError("Only the demo offers that.")
    stored, author = update.configuration, request.user.get_username()
    again = configuration_from(stored.sources(), stored.name, stored.properties)
    again.intent = stored.intent
    choices = replace(Choices.of(update), technique=Technique.BARRIER)
    planned = submit(again, author, choices, f"As {update}, but with plain barriers.")
    if update.state == State.PLANNED:
        actions.reject(update, author, f"Update {planned.pk} takes its place.")
    return planned
