from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache

from console.demo import COUNTER_KEY
from console.demo.examples import is_demo
from console.runtime import bus


def demo_context(request: HttpRequest) -> dict[str, bool]:
    return {"is_demo": is_demo()}


@never_cache
def counter(request: HttpRequest) -> JsonResponse:
    return JsonResponse(bus.read_key(COUNTER_KEY) or {"total": {}, "updates": {}})
