"""A queue's terms as they were given, kept on its object for the next plan to read.

The target's own fields can't hold them all: Volcano has no weight of 0.5, and Kueue no priority.
"""

import json

from fairalloc_files.documents import parse_document
from fairalloc_files.records import read_record
from fairalloc_kubernetes.objects.objects import Metadata
from fairalloc_kubernetes.objects.quantities import quantity
from fairalloc_kubernetes.plan.config import GroupConfig
from fairalloc_kubernetes.plan.model import Terms

_KEY = "fairalloc/terms"


def annotations_of(terms: Terms) -> dict[str, str]:
    """In the format of a group in the config."""
    given = {
        "parent": terms.parent,
        "priority": terms.priority,
        "guarantee": {r: quantity(r, amount) for r, amount in sorted(terms.guarantee.items())},
        "limit": {r: quantity(r, amount) for r, amount in sorted(terms.limit.items())},
    }
    stated = {key: value for key, value in given.items() if value}
    return {_KEY: json.dumps({"weight": float(terms.weight), **stated})}


def annotated_terms(metadata: Metadata) -> Terms | None:
    if _KEY not in metadata.annotations:
        return None
    tree = parse_document(f"the annotation {_KEY} of {metadata.name}", metadata.annotations[_KEY])
    return read_record(tree, GroupConfig).over(Terms())
