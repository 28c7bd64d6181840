"""The fairalloc SDK: plain values in and out of a fairalloc server.

>>> from fairalloc import Agent, Client, Instance
>>> cluster = Instance({"cpu": 9, "memory": 18}, [Agent("a", {"cpu": 1, "memory": 4})])
>>> with Client("localhost:50051") as client:
...     client.allocate(cluster)["a"].tasks
4.5
"""

from fairalloc._allocation import (
    Allocation,
    AllocationWarning,
    Grant,
    GrantTable,
    GroupGrant,
    Guarantees,
    Placement,
    PoolUse,
    ReachedLimit,
    ShapeGrant,
    Wait,
)
from fairalloc._async_client import AsyncClient
from fairalloc._client import Client
from fairalloc._codec import from_proto, to_proto
from fairalloc._credentials import Tls
from fairalloc._errors import (
    DeadlineExceededError,
    FairallocError,
    FieldViolation,
    InternalError,
    InvalidArgumentError,
    MessageTooLargeError,
    ServerTooOldError,
    UnauthenticatedError,
    UnavailableError,
)
from fairalloc._evaluation import Evaluation, Optimum, Proposal, Report, Violation, ViolationCount
from fairalloc._instance import Agent, AgentTable, Group, Instance, Node, Shape
from fairalloc._mechanism import MechanismInfo, MechanismList, WorstCase
from fairalloc._policy import MECHANISMS, OBJECTIVES, Policy, Score
from fairalloc._ranking import RankedAgent, Ranking
from fairalloc._tuning import Tuning

__version__ = "0.3.0"

__all__ = [
    "MECHANISMS",
    "OBJECTIVES",
    "Agent",
    "AgentTable",
    "Allocation",
    "AllocationWarning",
    "AsyncClient",
    "Client",
    "DeadlineExceededError",
    "Evaluation",
    "FairallocError",
    "FieldViolation",
    "Grant",
    "GrantTable",
    "Group",
    "GroupGrant",
    "Guarantees",
    "Instance",
    "InternalError",
    "InvalidArgumentError",
    "MechanismInfo",
    "MechanismList",
    "MessageTooLargeError",
    "Node",
    "Optimum",
    "Placement",
    "Policy",
    "PoolUse",
    "Proposal",
    "RankedAgent",
    "Ranking",
    "ReachedLimit",
    "Report",
    "Score",
    "ServerTooOldError",
    "Shape",
    "ShapeGrant",
    "Tls",
    "Tuning",
    "UnauthenticatedError",
    "UnavailableError",
    "Violation",
    "ViolationCount",
    "Wait",
    "WorstCase",
    "from_proto",
    "to_proto",
]
