"""The routes of an update's traces."""

from django.urls import path

from console.pages.verification import views

urlpatterns = [path("", views.trace, name="trace")]
