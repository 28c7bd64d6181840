"""A policy from a file."""

from fairalloc import Policy, from_proto
from fairalloc.v1 import service_pb2
from fairalloc_files.documents import parse_document
from fairalloc_files.messages import fill_message
from fairalloc_files.text import read_text
from fairalloc_files.tree import Pairs


def read_policy(path: str, encoding: str | None = None) -> Policy:
    """The file holds a Policy, or the whole response that 'fairalloc tune -o json' prints."""
    tree = parse_document(path, read_text(path, encoding))
    response = service_pb2.TuneResponse()
    whole = isinstance(tree.root, Pairs) and isinstance(dict(tree.root.items).get("policy"), Pairs)
    fill_message(tree, response if whole else response.policy)
    policy: Policy = from_proto(response.policy)
    return policy
