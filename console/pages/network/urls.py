"""The routes of the map, the rule tables, drift and history."""

from django.urls import path

from console.pages.network import asking, draining, editing, views

urlpatterns = [
    path("", views.home, name="home"),
    path("adopt/", views.adopt, name="adopt"),
    path("map/", asking.condition, name="map-condition"),
    path("find/", asking.find, name="find"),
    path("trace/", asking.trace, name="live-trace"),
    path("drain/", draining.drain, name="drain"),
    path("edits/", editing.edits, name="edits"),
    path("edits/rule/", editing.rule, name="edit-rule"),
    path("drift/", views.drift, name="drift"),
    path("drift/check/", views.check_drift, name="check-drift"),
    path("drift/cabling/", views.check_cabling, name="check-cabling"),
    path("history/", views.history, name="history"),
    path("history/compare/", views.compare, name="compare"),
    path("history/<int:pk>.<str:kind>", views.export, name="export"),
    path("switches/named/<str:switch>/table/", views.table, name="switch-table"),
]
