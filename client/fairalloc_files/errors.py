"""How a reader says that a file is wrong."""


def located(path: str, problem: str, line: int | None = None) -> str:
    name = "<stdin>" if path == "-" else path
    return f"{name}:{line}: {problem}" if line else f"{name}: {problem}"


class InputError(Exception):
    """A problem in the file at `path`, worded like `cluster.yaml:7: what is wrong`."""

    def __init__(self, path: str, problem: str, line: int | None = None) -> None:
        super().__init__(located(path, problem, line))
        self._path, self._problem, self._line = path, problem, line

    def about(self, subject: str) -> "InputError":
        """The same error, with the name of what it was found in."""
        return InputError(self._path, f"{subject}: {self._problem}", self._line)
