"""The first release stored its default tag and probe fields as if somebody had chosen them.

Those defaults harm marked traffic. Where no upload names the setting, it is left to Cutover again.
"""

from typing import Any

from django.db import migrations
from django.db.models import Q, Value
from django.db.models.functions import Replace

_DEFAULTS = {"tag_field": "vlan", "probe_field": "dscp"}


def _leave_to_cutover(apps: Any, _editor: Any) -> None:
    configurations = apps.get_model("updates", "Configuration").objects
    plans = apps.get_model("updates", "Plan").objects
    # Rollbacks and back-outs are written by Cutover from what was stored.
    uploads = configurations.exclude(name__startswith="as in update ").filter(
        update__backs_out=None
    )
    for key, value in _DEFAULTS.items():
        if not uploads.filter(Q(source__contains=key) | Q(files__icontains=key)).exists():
            texts = Value(f'"{key}": "{value}"'), Value(f'"{key}": "auto"')
            configurations.update(
                resolved=Replace("resolved", *texts), network=Replace("network", *texts)
            )
            plans.update(network=Replace("network", *texts))


class Migration(migrations.Migration):
    dependencies = [("updates", "0007_patches_drains_and_updates_side_by_side")]

    operations = [migrations.RunPython(_leave_to_cutover, migrations.RunPython.noop)]
