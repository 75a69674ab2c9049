"""Plans and updates as a terminal shows them."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from console import paths
from console.access.terminal import person as person
from console.cli.planning import add_planning_options as add_planning_options
from console.cli.planning import describe_comparison as describe_comparison
from console.cli.planning import describe_plan as describe_plan
from console.cli.planning import planning_choices as planning_choices
from console.command import BAD_INPUT, FAILED, CutoverCommand, ExitError
from console.runtime import bus
from console.runtime.data_folder import require_database
from console.updates.models import ACTIVE_STATES, BUSY_STATES, Plan, State, Update, edges_of
from console.updates.report import describe_update
from updater.acks.states import AckState

_POLL_SECONDS, _MAX_POLL_SECONDS = 0.02, 0.25
_OUTAGE_SECONDS = 30


def describe_forecast(plan: Plan) -> str:
    """How the plan's changes will be acknowledged, and how long that takes."""
    forecast, (confirmed, assumed) = plan.forecast, plan.expected_acks.values()
    lines = [
        f"Expect {confirmed} confirmed and {assumed} assumed, in about {forecast['seconds']:.1f} s"
    ]
    lines += (f"{count:8}  assumed: {reason}" for reason, count in forecast["assumed"].items())
    lines += (f"Warning: {warning}" for warning in forecast["unsound"])
    return "\n".join(lines)


def require_serve() -> None:
    """Exit unless a controller is running."""
    require_database()
    if bus.connected_switches() is None:
        where = (
            f"on {paths.DATA}"
            if settings.HAS_OWN_REDIS
            else "with this REDIS_URL, nor a controller"
        )
        raise ExitError(f"'cutover serve' is not running {where}")


def find_update(number: int) -> Update:
    """The update with this number. Exits if there is none."""
    require_database()
    update = Update.objects.brief().filter(pk=min(abs(number), 2**62)).first()
    if update is None or number < 0:
        raise ExitError(f"There is no update {number}.", BAD_INPUT)
    return update


def add_update_argument(parser: CommandParser) -> None:
    """For commands that act on the running update, of which there may be several."""
    parser.add_argument("update", metavar="UPDATE", type=int, nargs="?", help="if several run")


def last_to_run(number: int | None = None) -> Update:
    """The update with this number, or else the one that is running or has run last."""
    require_serve()
    if number is not None or Update.objects.active():
        return running_update(number)
    ran = Update.objects.filter(fence__gt=0, finished_at__isnull=False).exclude(state=State.STALE)
    update = Update.objects.unfinished() or ran.order_by("finished_at").last()
    if update is None:
        raise ExitError("No update has run yet.")
    return update


def running_update(number: int | None = None) -> Update:
    """The update with this number, or else the only one that is running."""
    require_serve()
    running = list(Update.objects.running()) if number is None else [find_update(number)]
    if not running:
        raise ExitError("No update is running.")
    if running[1:]:
        numbers = " and ".join(str(each.pk) for each in running)
        raise ExitError(f"Updates {numbers} are running. Name one.", BAD_INPUT)
    return running[0]


@contextmanager
def _progress_bar(update: Update) -> Iterator[Callable[[], None]]:
    """Gives the function that brings it up to date."""
    from tqdm import tqdm

    total, counted_at = sum(update.ack_counts().values()), 0.0
    layout = "{percentage:3.0f}%|{bar}| {n}/{total} rules [{elapsed}{postfix}]"

    def tick() -> None:
        nonlocal counted_at
        is_due = time.monotonic() - counted_at > max(0.25, total / 50_000)
        if update.state in ACTIVE_STATES and not is_due:
            return
        counted_at = time.monotonic()
        counts = update.ack_counts()
        confirmed, assumed = counts[AckState.CONFIRMED], counts[AckState.ASSUMED]
        news = f"{confirmed} confirmed, {assumed} assumed"
        if sub_rules := sum(edge["sub_rules"] for edge in edges_of(update)):
            news += f", {sub_rules} sub-rules"
        bar.set_postfix_str(news, refresh=False)
        bar.update(confirmed + assumed - bar.n)

    with tqdm(total=total, bar_format=layout, miniters=0, disable=not total) as bar:
        yield tick


class UpdateCommand(CutoverCommand):
    """A command that follows an update through the database, as the pages do."""

    def ask(self, question: str) -> bool | None:
        """None if there is no one to answer."""
        self.stderr.write(f"{question} [y/N] ", style_func=str, ending="")
        self.stderr.flush()
        answer = sys.stdin.readline()
        return answer.strip().lower() in ("y", "yes") if answer else None

    def wait(self, update: Update, states: tuple[State, ...], tick: Callable[[], None]) -> None:
        """Return once the update is in none of these states."""
        said, began = "", (last_seen_up := time.monotonic())
        while True:
            update.refresh_from_db(
                fields=("state", "reason", "bad_input", "decided_at", "finished_at")
            )
            tick()
            if update.state not in states:
                return
            if update.reason and update.reason != said:
                self.stderr.write(said := update.reason, style_func=str)
            now = time.monotonic()
            if now > last_seen_up + 1 and bus.connected_switches() is not None:
                last_seen_up = now
            elif now > last_seen_up + _OUTAGE_SECONDS:
                raise ExitError(f"'cutover serve' has stopped; {update} carries on when it starts")
            # Asking often takes processor time from a long update, and gains it little.
            time.sleep(min(_POLL_SECONDS + (now - began) / 50, _MAX_POLL_SECONDS))

    def await_plan(self, update: Update) -> None:
        """Return once it is planned, or has failed to be."""
        self.wait(update, (State.PLANNING,), lambda: None)

    def follow(self, update: Update) -> None:
        """Show a progress bar until the update has ended."""
        with nullcontext(lambda: None) if self.as_json else _progress_bar(update) as tick:
            try:
                self.wait(update, ACTIVE_STATES, tick)
            except KeyboardInterrupt:
                self.stderr.write(f"\n{update} goes on; 'cutover status --wait' follows it")
                raise
        self.await_back_out(update)

    def await_back_out(self, update: Update) -> None:
        """Return once its back-out has ended, if it has one."""
        if back_out := update.back_out():
            self.wait(back_out, BUSY_STATES, lambda: None)

    def conclude(self, update: Update, expected: State = State.DONE, **more: Any) -> None:
        """Print where the update stands, and exit with the status that goes with it."""
        update.refresh_from_db()
        document = describe_update(update) | more
        if self.as_json:
            self.print_json(document)
        else:
            took = "" if update.seconds is None else f" after {update.seconds:.1f} s"
            acks = "".join(f", {n} {state}" for state, n in document["acks"].items() if n)
            self.say(
                f"Update {update.pk} ({update.configuration.name}): {update.state}{took}{acks}"
            )
        if update.state == State.SCHEDULED:
            self.say(f"It starts at {update.not_before:%Y-%m-%d %H:%M:%S %Z}.")
        if update.alerts:
            self.stderr.write(update.alerts, style_func=str)
        reason, back_out = update.reason, update.back_out()
        if back_out and back_out.state == State.DONE:
            self.say(f"Update {back_out.pk} has backed it out: the switches are as they were.")
        elif back_out:
            reason += (
                f"\nIts back-out, update {back_out.pk}, is {back_out.state}. {back_out.reason}"
            )
        ended_badly = {State.FAILED, State.STOPPED, State.STALE, State.ABORTED} - {expected}
        if update.state in ended_badly or (back_out and back_out.state != State.DONE):
            raise ExitError(reason.strip(), BAD_INPUT if update.bad_input else FAILED)
