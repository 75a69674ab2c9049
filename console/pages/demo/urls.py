from django.urls import path

from console.pages.demo import views

urlpatterns = [path("counter/", views.counter, name="demo-counter")]
