"""Whether disruption budgets let a whole gang go. The Eviction API judges only a pod at a time."""

from collections.abc import Sequence
from http import HTTPStatus
from urllib.parse import urlencode

from fairalloc_kubernetes.controller.api import Api
from fairalloc_kubernetes.controller.errors import ApiError
from fairalloc_kubernetes.controller.reading import Document
from fairalloc_kubernetes.controller.view import LivePod

_FORMS = {"In": "{} in ({})", "NotIn": "{} notin ({})", "Exists": "{}", "DoesNotExist": "!{}"}


def check_budgets(api: Api, gang: Sequence[LivePod]) -> None:
    """Raises as a refused eviction does."""
    namespace, uids = gang[0].pod.namespace, {live.uid for live in gang}
    budgets = api.find(f"/apis/policy/v1/namespaces/{namespace}/poddisruptionbudgets") or {}
    for budget in budgets.get("items", ()):
        allowed, selector = budget["status"]["disruptionsAllowed"], budget["spec"].get("selector")
        if selector is None or allowed >= len(gang):
            continue
        query = urlencode({"labelSelector": _as_text(selector)})
        covered = api.call("GET", f"/api/v1/namespaces/{namespace}/pods?{query}")["items"]
        if sum(pod["metadata"]["uid"] in uids for pod in covered) > allowed:
            problem = f"the budget {budget['metadata']['name']} doesn't let its whole gang go"
            raise ApiError(problem, HTTPStatus.TOO_MANY_REQUESTS)


def _as_text(selector: Document) -> str:
    terms = [f"{key}={value}" for key, value in selector.get("matchLabels", {}).items()]
    for each in selector.get("matchExpressions", ()):
        terms.append(_FORMS[each["operator"]].format(each["key"], ",".join(each.get("values", ()))))
    return ",".join(terms)
