from django.urls import path

from console.demo import views

urlpatterns = [path("counter/", views.counter, name="demo-counter")]
