"""The routes of logins, the team and accounts."""

from django.conf import settings
from django.contrib.auth.views import LoginView, LogoutView
from django.urls import path

from console.access.login import ThrottledLoginForm
from console.access.models import Role
from console.access.roles import requires
from console.pages.access import provider, views

_login = LoginView.as_view(
    authentication_form=ThrottledLoginForm,
    extra_context={"has_provider": bool(settings.OIDC_ISSUER)},
)

urlpatterns = [
    path("login/", _login, name="login"),
    path("logout/", requires(Role.VIEWER)(LogoutView.as_view()), name="logout"),
    path("account/", views.account, name="account"),
    path("team/", views.team, name="team"),
]
if settings.OIDC_ISSUER:
    urlpatterns += [
        path("login/oidc/", provider.begin, name="oidc"),
        path("login/oidc/callback/", provider.callback, name="oidc-callback"),
    ]
