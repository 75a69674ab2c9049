"""The techniques that look at the data plane.

Where one cannot serve, the next sound one does (Kuźniar et al., section 3).
"""

from updater.acks.evidence import Case, Method
from updater.acks.profile import Barriers
from updater.acks.states import Technique
from updater.acks.techniques.registry import AckTechnique

_MAX_PROBED_BACKLOG = 400
"""Beyond it, a probe for each change would keep an orderly switch waiting."""


def _auto(case: Case) -> Method:
    if case.is_on(Barriers.HONEST):
        return case.audit() or case.barrier()
    if case.backlog > _MAX_PROBED_BACKLOG and (method := case.in_order()):
        return case.audit() or method
    probe = case.probe()
    # Silence takes several rounds of probes, and the version rule takes one.
    is_quick = probe is not None and probe.probe is not None and not probe.probe.by_silence
    return (probe if is_quick else None) or case.in_order() or _general(case)


def _general(case: Case) -> Method:
    method = case.probe() or case.in_order() or case.injected() or case.counter()
    if method is None and case.is_on(Barriers.HONEST):
        return case.barrier()
    return method or case.bundled() or case.timer(case.why_no_probe())


TECHNIQUES = (
    AckTechnique(
        Technique.AUTO,
        "Automatic: for each rule, the fastest that is sound for its switch",
        "It goes by the switch's profile: barriers where they were measured to be honest, and "
        "evidence from the data plane elsewhere.",
        _auto,
    ),
    AckTechnique(
        Technique.GENERAL,
        "General probing: a probe for each rule",
        "A neighbour sends a packet that only the changed rule decides, and another neighbour "
        "reports where it went. It is sound on every switch.",
        _general,
    ),
    AckTechnique(
        Technique.COUNTER,
        "Counters: wait until each new rule has counted a packet",
        "A probe that reaches no host, or real traffic, moves the new rule's packet counter. It "
        "needs no neighbour, and is used only where the profile found the counters true.",
        lambda case: case.counter() or _general(case),
    ),
    AckTechnique(
        Technique.SEQUENTIAL,
        "Sequential probing: one probe per batch (unsafe if the switch reorders)",
        "A numbered rule follows each batch of changes. Once a probe shows its number, the batch "
        "is in effect, provided that the switch keeps changes in order or took them as one bundle.",
        lambda case: case.sequence() or _general(case),
    ),
)
