"""The routes of updates."""

from django.urls import path

from console.pages.updates import listing, upload_page, views

urlpatterns = [
    path("updates/", listing.updates, name="updates"),
    path("updates/check/", upload_page.check, name="check-upload"),
    path("updates/new/", views.new, name="new-update"),
    path("updates/<int:pk>/", views.detail, name="update"),
    path("updates/<int:pk>/header/", views.header, name="update-header"),
    path("updates/<int:pk>/steps/", views.steps, name="update-steps"),
    path("updates/<int:pk>/source/", views.source, name="update-source"),
    path("updates/<int:pk>/diff/<str:switch>/", views.diff, name="update-diff"),
    path("updates/<int:pk>/approve/", views.approve, name="approve"),
    path("updates/<int:pk>/reject/", views.reject, name="reject"),
    path("updates/<int:pk>/stop/", views.stop, name="stop"),
    path("updates/<int:pk>/resume/", views.resume, name="resume"),
    path("updates/<int:pk>/abort/", views.abort, name="abort"),
    path("updates/<int:pk>/roll-back/", views.roll_back, name="roll-back"),
    path("updates/<int:pk>/undo/", views.undo, name="undo"),
    path("updates/<int:pk>/report/", views.report, name="report"),
    path("updates/<int:pk>/report.<str:kind>", views.report_file, name="report-file"),
    path("updates/<int:pk>/plan-again/", views.plan_again, name="plan-again"),
]
