"""Whether a list that the API server sent in pages is all there."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fairalloc_files.errors import InputError
from fairalloc_kubernetes.reading.fields import Field


class Page(NamedTuple):
    kind: str  # of its objects; empty if that cannot be told
    version: str  # the same on every page of one list
    size: int
    remaining: int | None  # on later pages: 0 on the last, and None if the server doesn't say
    error: InputError  # for when the next page is missing


def read_page(metadata: Field, kind: str, size: int) -> Page:
    remaining: int | None = 0
    if metadata["continue"].node:
        remaining = metadata["remainingItemCount"].integer() or None
    missing = f"{remaining:,} more" if remaining else "more"
    error = metadata["continue"].error(
        f"this list is cut short, and the server has {missing}; "
        "give the following pages too, or use 'kubectl get', which fetches them all"
    )
    return Page(kind, metadata["resourceVersion"].text(), size, remaining, error)


def missing_pages(pages: Sequence[Page]) -> Iterator[InputError]:
    """The pages may come in any order, as a shell sorts page10 before page2."""
    lists = defaultdict(list)
    for page in pages:
        lists[page.version].append(page)
    for page in pages:
        if page.remaining != 0 and not any(_follows(other, page) for other in lists[page.version]):
            yield page.error


def _follows(later: Page, page: Page) -> bool:
    if later is page or later.kind not in ("", page.kind):
        return False
    if page.remaining is None or later.remaining is None:
        return later.remaining == 0  # without counts, only the last page can be told
    return later.size + later.remaining == page.remaining
