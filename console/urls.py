from django.contrib.auth.views import LoginView, LogoutView
from django.urls import include, path

urlpatterns = [
    path("login/", LoginView.as_view(), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("switches/", include("console.profiles.urls")),
    path("updates/<int:pk>/flows/", include("console.flows.urls")),
    path("demo/", include("console.demo.urls")),
    path("", include("console.updates.urls")),
]
