"""Settings for tests that need no running services."""

from console.settings import *  # noqa: F403

CHANNEL_LAYERS = {"default": {"BACKEND": "channels.layers.InMemoryChannelLayer"}}
CELERY_BROKER_URL = "memory://"
REDIS_URL = "unix:///nonexistent/redis.sock"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
