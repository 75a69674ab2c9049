"""The routes of the demo."""

from django.urls import path

from console.pages.demo import views

urlpatterns = [
    path("counter/", views.counter, name="demo-counter"),
    path("barriers/<int:pk>/", views.with_barriers, name="demo-barriers"),
]
