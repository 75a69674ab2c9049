"""Going back: to an earlier configuration, or behind one update.

The way back keeps what the way there kept. A per-packet rollback of a per-flow update would break
the very connections that the update spared.
"""

from collections.abc import Iterable
from dataclasses import replace

from console.refusals import RefusedError
from console.updates.backing_out import mechanism_back, starting_point
from console.updates.concurrency import done_since
from console.updates.models import Configuration, Intent, State, Update, configurations
from console.updates.submitting import Choices, submit
from updater.acks.states import Technique
from updater.formats.config.export import format_yaml
from updater.planning.levels import Consistency, Mechanism


def inherited_choices(undone: Iterable[Update]) -> Choices:
    """Those of the update with the strongest level, and of the latest among equals."""
    levels = list(Consistency)
    each = [Choices.of(update) for update in undone] or [Choices()]
    strongest = max(reversed(each), key=lambda x: levels.index(_level(x)))
    flows = strongest.flows._replace(flow_list="", flow_list_name="")
    return Choices(_level(strongest), mechanism_back(strongest.mechanism), Technique.AUTO, flows)


def _level(choices: Choices) -> Consistency:
    is_per_flow = choices.mechanism.level is Consistency.PER_FLOW
    return Consistency.PER_FLOW if is_per_flow else choices.consistency


def choices_to_reach(update: Update) -> Choices:
    """What a rollback to this update's configuration inherits. A repair takes its own."""
    return inherited_choices(list(done_since(update)) or [update])


def roll_back(
    update: Update,
    author: str,
    consistency: Consistency | None = None,
    *,
    note: str = "",
    compare: bool = True,
    choices: Choices | None = None,
    properties: Iterable[str] = (),
) -> Update:
    """A new update to the configuration that this one reached. It needs its own approval."""
    if update.state != State.DONE:
        raise RefusedError(f"The network never had the configuration of update {update.pk}.")
    is_repair = update == Update.objects.current()
    note = note or f"{'Repair the drift from' if is_repair else 'Roll back to'} update {update.pk}."
    stored = _restoring(update, f"as in update {update.pk}.yaml")
    stored.properties = list(properties)
    chosen = _with_level(choices or choices_to_reach(update), consistency)
    return submit(stored, author, replace(chosen, compare=compare), note)


def undo(
    update: Update,
    author: str,
    consistency: Consistency | None = None,
    *,
    note: str = "",
    compare: bool = True,
    choices: Choices | None = None,
    properties: Iterable[str] = (),
) -> Update:
    """A new update that takes this one's changes back, and keeps those of later ones."""
    if update.state != State.DONE or update.backs_out_id:
        raise RefusedError(f"Only an update that is done can be rolled back, and {update} is not.")
    name = f"as before update {update.pk}.yaml"
    if earlier := previous(update):
        stored = _restoring(earlier, name)
    elif plan := update.find_plan():
        stored = Configuration(name=name, source=starting_point(plan), intent=Intent.RESTORE)
    else:
        raise RefusedError(f"What the switches had before {update} has been pruned.")
    stored.edited_from, stored.properties = update.configuration, list(properties)
    current = Update.objects.current()
    if current and update.configuration.intent not in (
        Intent.DRAIN,
        Intent.UNDRAIN,
        Intent.RESTORE,
    ):
        stored.drain_id = current.configuration.drain_id
    chosen = _with_level(choices or inherited_choices([update]), consistency)
    note = note or f"Roll back update {update.pk}."
    return submit(stored, author, replace(chosen, compare=compare), note, undoes=update)


def previous(update: Update) -> Update | None:
    """The update whose configuration was the current one before this one's."""
    return done_since(None).filter(finished_at__lt=update.finished_at).last()


def _restoring(update: Update, name: str) -> Configuration:
    reached = update.configuration
    stored = Configuration(name=name, intent=Intent.RESTORE, drain_id=reached.drain_id)
    if reached.size > configurations.LARGE:
        stored.restores = reached
    else:
        stored.source = format_yaml(reached.value())
    return stored


def _with_level(choices: Choices, level: Consistency | None) -> Choices:
    if level in (None, choices.consistency):
        return choices
    return replace(choices, consistency=level, mechanism=Mechanism.AUTO)
