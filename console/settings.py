"""Django settings. Those of a network are in its configuration file."""

import os
import secrets
import warnings
from typing import Any

import dj_database_url

from console import paths
from console.runtime.deployment import (
    LOG_LEVELS,
    MAX_REQUEST_BYTES,
    drift_seconds,
    path_prefix,
    words_of,
)

try:
    SECRET_KEY = os.environ.get("CUTOVER_SECRET_KEY") or paths.SECRET_KEY.read_text()
except OSError:
    # `serve` writes the key before it starts the web process. Offline commands sign nothing.
    SECRET_KEY = secrets.token_urlsafe(50)

DEBUG = False
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *words_of("CUTOVER_ALLOWED_HOSTS")]
TRUSTED_PROXIES = words_of("CUTOVER_TRUSTED_PROXIES")
PATH_PREFIX = path_prefix()
FORCE_SCRIPT_NAME = PATH_PREFIX or None
SESSION_COOKIE_PATH = CSRF_COOKIE_PATH = PATH_PREFIX or "/"

if os.environ.get("CUTOVER_HTTPS", "").lower() in ("1", "true", "yes"):
    # A proxy in front ends TLS, and sets this header whatever the browser sent. Once proxies are
    # named, console.asgi takes it from them alone.
    SECURE_PROXY_SSL_HEADER = None if TRUSTED_PROXIES else ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

INSTALLED_APPS = [
    # First, so that its commands take the place of Django's.
    "console.cli",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "console.runtime",
    "console.updates",
    "console.profiles",
    "console.flows",
    "console.verification",
    "console.network",
    "console.proxy",
    "console.access",
    "console.audit",
    "console.api",
    "console.demo",
]
MIDDLEWARE = [
    "console.api.middleware.health_checks",
    "console.api.middleware.json_errors",
    "django.middleware.security.SecurityMiddleware",
    "console.access.middleware.content_security_policy",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "console.access.middleware.refuse_nul",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "console.access.middleware.RoleMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
ROOT_URLCONF = "console.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [paths.TEMPLATES],
        "OPTIONS": {
            "context_processors": [
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "django.template.context_processors.request",
                "console.access.roles.role_context",
                "console.pages.demo.views.demo_context",
            ]
        },
    }
]

DATABASE_URL = os.environ.get("DATABASE_URL", "")
DATABASES: dict[str, Any] = {
    "default": {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": paths.DATABASE,
        "OPTIONS": {
            "transaction_mode": "IMMEDIATE",
            "timeout": 60,
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA cache_size=-32768",
        },
    }
}
if DATABASE_URL:
    _given = dj_database_url.parse(DATABASE_URL, conn_health_checks=True)
    _is_sqlite = _given["ENGINE"] == DATABASES["default"]["ENGINE"]
    DATABASES["default"] = (
        (DATABASES["default"] | {"NAME": _given["NAME"]}) if _is_sqlite else _given
    )
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
TIME_ZONE = "UTC"

LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "home"
LOGOUT_REDIRECT_URL = "login"
DATA_UPLOAD_MAX_MEMORY_SIZE = MAX_REQUEST_BYTES
DATA_UPLOAD_MAX_NUMBER_FILES = 1000
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("MinimumLength", "CommonPassword", "UserAttributeSimilarity")
]
OIDC_ISSUER = os.environ.get("CUTOVER_OIDC_ISSUER", "")
OIDC_CLIENT_ID = os.environ.get("CUTOVER_OIDC_CLIENT_ID", "")
OIDC_CLIENT_SECRET = os.environ.get("CUTOVER_OIDC_CLIENT_SECRET", "")
OIDC_ROLES = os.environ.get("CUTOVER_OIDC_ROLES", "")
OIDC_GROUPS_CLAIM = os.environ.get("CUTOVER_OIDC_GROUPS_CLAIM") or "groups"
OIDC_SCOPES = words_of("CUTOVER_OIDC_SCOPES") or ["profile", "email"]
NINJA_PAGINATION_CLASS = "console.api.paging.Paging"
RETENTION_DAYS = os.environ.get("CUTOVER_RETENTION_DAYS", "").strip()
DRIFT_SECONDS = drift_seconds() or 0.0

STATIC_URL = f"{PATH_PREFIX}/static/"
STATICFILES_DIRS = [paths.STATIC]
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 0
# WhiteNoise reads files with a plain iterator, which Django handles well but remarks on.
warnings.filterwarnings("ignore", "StreamingHttpResponse must consume synchronous iterators")

HAS_OWN_REDIS = not os.environ.get("REDIS_URL")
REDIS_URL = os.environ.get("REDIS_URL") or f"unix://{paths.REDIS_SOCKET}"
# redis-py's default of 5 s would end the channel layer's idle reads.
REDIS_TIMEOUT_SECONDS = 30
CHANNEL_LAYERS = {
    "default": {
        # With the queueing layer, a consumer that ends just after it has begun can hang for good.
        "BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer",
        "CONFIG": {"hosts": [{"address": REDIS_URL, "socket_timeout": REDIS_TIMEOUT_SECONDS}]},
    }
}
CELERY_BROKER_URL = REDIS_URL.replace("unix://", "redis+socket://", 1)
# A task that cannot be queued is found in the database a moment later.
CELERY_TASK_PUBLISH_RETRY = False
CELERY_BROKER_TRANSPORT_OPTIONS = {"max_retries": 0, "socket_connect_timeout": 2}
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = True
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = CELERY_WORKER_REDIRECT_STDOUTS = False

_LOG_FORMAT = "json" if os.environ.get("CUTOVER_LOG_FORMAT") == "json" else "plain"
_LOG_LEVEL = os.environ.get("CUTOVER_LOG_LEVEL", "").upper()
_LOG_LEVEL = _LOG_LEVEL if _LOG_LEVEL in LOG_LEVELS else "WARNING"
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "plain": {
            "class": "console.runtime.logs.PlainFormatter",
            "format": "%(asctime)s %(levelname)s %(name)s: %(message)s",
        },
        "json": {"()": "console.runtime.logs.JsonFormatter"},
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": _LOG_FORMAT}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django.request": {"level": "ERROR"},
        "console": {"level": _LOG_LEVEL},
        "updater": {"level": _LOG_LEVEL},
        "console.audit": {"level": "INFO" if _LOG_FORMAT == "json" else _LOG_LEVEL},
        # It would print a traceback for each try while Redis is away.
        "celery.worker.consumer": {"level": "CRITICAL"},
    },
}
