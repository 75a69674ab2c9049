from django.urls import path

from console.verification import views

urlpatterns = [path("", views.trace, name="trace")]
