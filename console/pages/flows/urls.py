"""The routes of an update's per-flow parts."""

from django.urls import path

from console.pages.flows import views

urlpatterns = [
    path("preview/", views.preview, name="flows-preview"),
    path("progress/", views.progress, name="flows-progress"),
    path("sample/", views.sample, name="flows-sample"),
    path("plan-again/", views.plan_again, name="flows-plan-again"),
    path("cut-over/", views.cut_over, name="cut-over"),
]
