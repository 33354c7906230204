"""Failures that users can act on. Each names its cause and its remedy."""


class BridgeError(Exception):
    """Something failed while running."""

    exit_status = 1

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause}\n{remedy}" if remedy else cause)
        self.cause = cause
        self.remedy = remedy


class UsageError(BridgeError):
    """The call itself is wrong, so trying again cannot help."""

    exit_status = 2


class ProfileError(UsageError):
    """A profile cannot be found or is not valid."""


class LinkError(BridgeError):
    """The board cannot be reached, or no longer can. Trying again may help."""


class Stopped(Exception):
    """The user asked to stop while something was being waited for."""
