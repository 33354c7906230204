from tests.support.qt import qt  # noqa: F401
