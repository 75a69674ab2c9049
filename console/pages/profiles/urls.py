"""The routes of the switches' profiles."""

from django.urls import path

from console.pages.profiles import views

urlpatterns = [
    path("", views.overview, name="switches"),
    path("profiling/", views.progress, name="profiling"),
    path("profiling/start/", views.start, name="start-profiling"),
    path("profiling/stop/", views.stop, name="stop-profiling"),
    path("profiling/automatic/", views.automatic, name="auto-profiling"),
    path("named/<str:switch>/", views.detail, name="switch"),
    path("named/<str:switch>/override/", views.override, name="override"),
]
