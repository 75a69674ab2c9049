"""The model moves here from the flows app. Its table stays as it is."""

import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("updates", "0005_verification_and_backing_out"),
        ("flows", "0002_hand_over_migration_model"),
    ]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.CreateModel(
                    name="Migration",
                    fields=[
                        (
                            "update",
                            models.OneToOneField(
                                on_delete=django.db.models.deletion.CASCADE,
                                primary_key=True,
                                serialize=False,
                                to="updates.update",
                            ),
                        ),
                        ("heartbeat_seconds", models.FloatField(default=5.0)),
                        ("budget", models.PositiveIntegerField(default=128)),
                        ("split", models.CharField(default="auto", max_length=20)),
                        ("flow_list", models.TextField(blank=True, help_text="As uploaded.")),
                        ("flow_list_name", models.CharField(blank=True, max_length=255)),
                        (
                            "rates",
                            models.JSONField(
                                default=dict, help_text="By switch: packets a second."
                            ),
                        ),
                        (
                            "sample",
                            models.JSONField(
                                help_text="By switch: flows, and when each was first seen.",
                                null=True,
                            ),
                        ),
                        ("sample_seconds", models.FloatField(null=True)),
                        ("sampling_until", models.DateTimeField(null=True)),
                        (
                            "problems",
                            models.JSONField(
                                default=list, help_text="Those of counting or sampling."
                            ),
                        ),
                        (
                            "edges",
                            models.JSONField(
                                default=dict, help_text="By switch: where its migration stands."
                            ),
                        ),
                        ("cut_requested", models.BooleanField(default=False)),
                    ],
                    options={"db_table": "flows_migration"},
                ),
            ]
        )
    ]
