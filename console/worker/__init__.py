"""The Celery worker: it plans, verifies and runs updates."""
