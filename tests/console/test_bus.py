"""The process's Redis client, on a real Redis."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from redis.backoff import NoBackoff

from console.runtime import bus
from tests.support import services


@pytest.fixture
def unused_redis(settings):
    with services.redis() as url:
        settings.REDIS_URL = url
        bus.redis.cache_clear()
        yield
        bus.redis.cache_clear()


def test_threads_that_first_use_redis_together_keep_their_connections(unused_redis, monkeypatch):
    slow_has_begun, quick_has_connected = threading.Event(), threading.Event()

    def delay_the_first_client():
        if not slow_has_begun.is_set():
            slow_has_begun.set()
            assert quick_has_connected.wait(60)
        return NoBackoff()

    monkeypatch.setattr(bus, "NoBackoff", delay_the_first_client)
    with ThreadPoolExecutor(1) as thread:
        slow = thread.submit(bus.redis)
        assert slow_has_begun.wait(60)
        with bus.redis().pipeline() as pipeline:
            pipeline.watch("key")
            connection = pipeline.client_id()
            quick_has_connected.set()
            assert slow.result().ping()
            assert pipeline.client_id() == connection
