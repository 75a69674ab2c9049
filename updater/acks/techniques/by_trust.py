"""The techniques that send no packet, and go by a timer or by the barrier reply."""

from updater.acks.evidence import Case, Method
from updater.acks.states import Technique
from updater.acks.techniques.registry import AckTechnique

_TIMER_CHOSEN = "a timer was chosen"

TECHNIQUES = (
    AckTechnique(
        Technique.ADAPTIVE,
        "Adaptive: a timer from the switch's measured rate and lag",
        "It waits for as long as the profile says that the switch needs, with a margin. Nothing "
        "is seen, so the change is assumed.",
        lambda case: case.timer(_TIMER_CHOSEN),
        probes=False,
    ),
    AckTechnique(
        Technique.TIMEOUT,
        "Timeout: wait out the longest lag after each barrier",
        "It waits for max_lag after the barrier reply. Nothing is seen, so the change is assumed.",
        lambda _: Method(Technique.TIMEOUT, False, _TIMER_CHOSEN),
        probes=False,
    ),
    AckTechnique(
        Technique.BARRIER,
        "Plain barriers: believe the switch (unsafe if it answers early)",
        "The barrier reply releases the change. That is proof only on a switch profiled as honest.",
        Case.barrier,
        probes=False,
    ),
)
