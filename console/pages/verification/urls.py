from django.urls import path

from console.pages.verification import views

urlpatterns = [path("", views.trace, name="trace")]
