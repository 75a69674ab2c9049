from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("updates", "0008_unchosen_settings"),
    ]

    operations = [
        migrations.AddField(
            model_name="ack",
            name="missed_seconds",
            field=models.FloatField(
                help_text="Until the last probe that did not show it was sent.", null=True
            ),
        ),
    ]
