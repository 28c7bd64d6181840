"""What goes wrong around the decision. These need no extra, so that any command can catch them."""

from http import HTTPStatus

_OVERLOADED = (
    HTTPStatus.TOO_MANY_REQUESTS,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)


class ControllerError(Exception):
    """Its message says what to do about it."""


class ApiError(ControllerError):
    """A call to the API server failed. `status` is HTTP's, or 0 if no answer came."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status

    @property
    def is_passing(self) -> bool:
        """Whether the server is down or overloaded, which is no fault of this one call."""
        return self.status in (0, *_OVERLOADED)


class NotLeadingError(Exception):
    """The Lease may be another's by now, so nothing more is written."""
