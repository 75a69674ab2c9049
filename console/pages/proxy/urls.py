"""The routes of the proxies' page."""

from django.urls import path

from console.pages.proxy import views

urlpatterns = [path("", views.proxies, name="proxies")]
