"""Which of the files that PyInstaller finds go into the bundle."""

import re

# The last four are where boto3 gets credentials for roles, single sign-on and `aws login`.
_AWS_SERVICES = {"s3", "dynamodb", "lambda", "cloudformation", "sts", "sso", "sso-oidc", "signin"}

# Lists of what is wanted, since some other Qt modules are under the GPL alone.
_QT_MODULES = {"Core", "DBus", "Gui", "Network", "Svg", "WaylandClient", "Widgets", "XcbQpa"}
_QT_PLUGINS = re.compile(
    r"""platforms/(lib)?q(xcb|wayland|offscreen|cocoa|windows)\.
      | (iconengines|imageformats)/(lib)?qsvg
      | platforminputcontexts/lib(compose|ibus)
      | platformthemes/libqxdgdesktopportal
      | wayland-shell-integration/libxdg-shell
      | wayland-decoration-client/
      | styles/""",
    re.VERBOSE,
)

_UNDER_THE_GPL = ["readline", "_dbm", "_gdbm"]
_NEVER_IMPORTED = [
    "curses",
    "tkinter",
    "setuptools",
    "pkg_resources",
    "zstandard.backend_cffi",
    "rapidocr",
    "PIL.ImageQt",
]
EXCLUDED_MODULES = _UNDER_THE_GPL + _NEVER_IMPORTED


def is_wanted(place: str) -> bool:
    """Returns whether the file at this path inside the bundle is needed."""
    place = place.replace("\\", "/")
    if service := re.match(r"botocore/data/([^/]+)/", place):
        return service[1] in _AWS_SERVICES and "examples-" not in place
    if plugin := re.match(r"PySide6/(?:Qt/)?plugins/(.+)", place):
        return bool(_QT_PLUGINS.match(plugin[1]))
    if module := re.search(r"(?:^|/)(?:lib)?Qt6?([A-Z]\w+)(?:\.|$)", place):
        return module[1] in _QT_MODULES
    return not re.match(r"boto3/(data|examples)/|cv2/data/.*xml|PySide6/(Qt/)?translations/", place)
