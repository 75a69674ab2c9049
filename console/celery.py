"""The Celery application, with which the worker's tasks are registered."""

from celery import Celery

app = Celery("cutover")
app.config_from_object("django.conf:settings", namespace="CELERY")
