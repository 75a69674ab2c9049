from django.contrib.auth.views import LoginView, LogoutView
from django.urls import path

from console.access.login import ThrottledLoginForm
from console.access.models import Role
from console.access.roles import requires
from console.pages.access import views

urlpatterns = [
    path("login/", LoginView.as_view(authentication_form=ThrottledLoginForm), name="login"),
    path("logout/", requires(Role.VIEWER)(LogoutView.as_view()), name="logout"),
    path("account/", views.account, name="account"),
    path("team/", views.team, name="team"),
]
