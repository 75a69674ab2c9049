"""The worker's part in sampling live traffic."""

from console.celery import app
from console.flows.observing import observe
from console.runtime.bus import ControllerGoneError
from console.updates.models import Migration, Plan
from console.updates.switches import SwitchError
from updater.formats.ofctl.matches import format_match
from updater.planning.plan import Kind


@app.task(name="sample")
def sample(update_id: int, seconds: float) -> None:
    """Take a sample of the live flows, and store it with the update."""
    plan, row = Plan.objects.get(pk=update_id), Migration.objects.filter(pk=update_id)
    steps = plan.step_values(kind=Kind.MIGRATE)
    try:
        seen = observe(plan.network_value(), steps, seconds, samples=True)
    except (SwitchError, ControllerGoneError) as error:
        row.update(sampling_until=None, problems=[str(error).removesuffix(".")])
        return
    flows = {
        name: [(format_match(flow), round(at, 2)) for flow, at in each]
        for name, each in seen.flows.items()
    }
    found = {"sample": flows, "sample_seconds": seconds, "rates": seen.rates} if flows else {}
    row.update(sampling_until=None, problems=seen.problems, **found)
