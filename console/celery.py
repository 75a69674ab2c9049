from celery import Celery

app = Celery("cutover")
app.config_from_object("django.conf:settings", namespace="CELERY")
