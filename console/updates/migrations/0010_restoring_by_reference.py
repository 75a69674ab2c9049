import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("updates", "0009_missed_probes"),
    ]

    operations = [
        migrations.AddField(
            model_name="configuration",
            name="restores",
            field=models.ForeignKey(
                help_text="In place of a large source.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="updates.configuration",
            ),
        ),
    ]
