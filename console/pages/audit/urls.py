"""The routes of the audit trail."""

from django.urls import path

from console.pages.audit import views

urlpatterns = [path("", views.trail, name="audit"), path("csv/", views.export, name="audit-csv")]
