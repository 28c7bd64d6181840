"""What goes wrong around the decision. These need no extra, so that any command can catch them."""


class ControllerError(Exception):
    """Its message says what to do about it."""


class ApiError(ControllerError):
    """A call to the API server failed. `status` is HTTP's, or 0 if no answer came."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status
