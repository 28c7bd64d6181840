"""What the server says of its mechanisms."""

from collections.abc import Iterator, Sequence

from fairalloc._allocation import Guarantees
from fairalloc._value import Value
from fairalloc.v1 import mechanism_pb2, service_pb2


class WorstCase(Value, message=mechanism_pb2.WorstCase):
    """Formulas for the largest ratio of the best fair allocation to a mechanism's."""

    scope: str
    welfare: str
    utilization: str


class MechanismInfo(Value, message=mechanism_pb2.MechanismInfo):
    """One mechanism.

    Attributes:
        accepts: What an instance may have, such as "weights", "caps" or "any-resources".
        policy_fields: The settings of a Policy that it reads, beside `whole_tasks`.
        guarantees: For divisible tasks, with no more than weights and caps, subject to `caveat`.
        ranks: Whether `Client.rank` takes it.
    """

    mechanism: str
    name: str
    summary: str
    accepts: Sequence[str]
    policy_fields: Sequence[str]
    guarantees: Guarantees
    caveat: str
    worst_cases: Sequence[WorstCase]
    ranks: bool


class MechanismList(Value, message=service_pb2.ListMechanismsResponse):
    """The server's mechanisms. Iterating gives each MechanismInfo, and `["drf"]` gives one."""

    mechanisms: Sequence[MechanismInfo]
    price_of_strategy_proofness: Sequence[WorstCase]

    def __iter__(self) -> Iterator[MechanismInfo]:
        return iter(self.mechanisms)

    def __len__(self) -> int:
        return len(self.mechanisms)

    def __getitem__(self, name: str | int) -> MechanismInfo:
        if isinstance(name, str):
            return {mechanism.name: mechanism for mechanism in self.mechanisms}[name]
        return self.mechanisms[name]

    def __contains__(self, name: object) -> bool:
        return any(name in (mechanism, mechanism.name) for mechanism in self.mechanisms)
