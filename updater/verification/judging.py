"""Whether the rules alone decide one packet's path."""

from collections.abc import Collection
from dataclasses import replace

from updater.network import fields as f
from updater.network import formula as ctl
from updater.network.configuration import Configuration
from updater.network.match import Match
from updater.network.topology import Port
from updater.verification.causes import Cause
from updater.verification.ctl.states import StateGraph
from updater.verification.results import OVER_BUDGET
from updater.verification.tracing import Trace
from updater.verification.verifier import Verifier


def _open_questions(verifier: Verifier, entry: Port, header: int) -> list[Cause]:
    sets = verifier.sets
    graph = StateGraph(sets, verifier.configuration.topology, verifier.models, f.EVERY_BIT)
    graph.enter({entry: sets.of(Match(header, f.EVERY_BIT).without(ctl.CONNECTION_BITS))})
    arrivals = [state.reach for state in graph.states.values()]
    if header & ctl.CONNECTION_BITS:
        answer = sets.of(Match(header & ctl.CONNECTION_BITS, ctl.CONNECTION_BITS))
        # The answer is given whole, so a packet without snat or dnat is not translated.
        arrivals = [sets.unknowns.tied(x, ctl.CONNECTION_BITS) & answer for x in arrivals]
    return sets.unknowns.causes(*arrivals, is_state_known=bool(header & ctl.CONNECTION_BITS))


def judged_trace(
    configuration: Configuration, entry: Port, header: int, open_vswitch: Collection[str] = ()
) -> Trace:
    """A packet's trace, with the rules by which it may fare otherwise.

    `ct_state`, `ct_mark` and `ct_label` in the header are the tracker's answer. Without them the
    trace is of a connection's first packet, and undecided if a later one would go another way.
    """
    within = [Match(header, f.EVERY_BIT)]
    verifier = Verifier(configuration, [], within=within, open_vswitch=open_vswitch)
    trace = verifier.tracer([header]).trace(entry, header)
    try:
        return replace(trace, undecided_by=_open_questions(verifier, entry, header))
    except OVER_BUDGET as error:
        cause = Cause.over_budget(verifier.sets.spending.excuse(error))
        return replace(trace, undecided_by=[cause])
