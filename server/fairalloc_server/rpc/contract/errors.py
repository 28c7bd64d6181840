"""Why a call is turned away, when its input is not at fault."""


class OverloadedError(Exception):
    """There is no room for the call now. Another attempt, or another replica, may have some."""


class MessageTooLargeError(Exception):
    """The request is above the size limit."""


class UnauthenticatedError(Exception):
    """The call has no token, or not one of ours."""
