from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("updates", "0010_restoring_by_reference"),
    ]

    operations = [
        migrations.AddField(
            model_name="plan",
            name="changed_drift",
            field=models.JSONField(default=list, help_text="Switch, rule before, rule after."),
        ),
    ]
