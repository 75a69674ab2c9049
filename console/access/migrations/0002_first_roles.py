"""Before there were roles every user could approve, so each keeps that right."""

from typing import Any

from django.conf import settings
from django.db import migrations


def give_roles(apps: Any, _editor: Any) -> None:
    member = apps.get_model("access", "Member")
    for user in apps.get_model(settings.AUTH_USER_MODEL).objects.filter(is_superuser=False):
        member.objects.create(user=user, role="approver")


class Migration(migrations.Migration):
    dependencies = [("access", "0001_initial")]
    operations = [migrations.RunPython(give_roles, migrations.RunPython.noop)]
