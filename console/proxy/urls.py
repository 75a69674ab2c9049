from django.urls import path

from console.proxy import views

urlpatterns = [path("", views.proxies, name="proxies")]
