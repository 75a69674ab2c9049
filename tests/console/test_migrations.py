"""What the first schema stored opens in this one."""

import pytest
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from console.updates.ack_setup import ack_setup
from console.updates.models import Plan


@pytest.mark.django_db(transaction=True)
def test_a_plan_from_before_forecasts_is_shown_and_can_run(admin_client, planned):
    update = planned()
    MigrationExecutor(connection).migrate([("updates", "0001_initial")])
    call_command("migrate", verbosity=0)

    plan = Plan.objects.get()
    assert plan.forecast == {}
    assert "Approve and run" in admin_client.get(update.get_absolute_url()).text
    assert len(ack_setup(plan, plan.step_values(), {}).marks) == 3
