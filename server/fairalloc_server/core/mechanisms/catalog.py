"""Every mechanism, in one table. The service, the command and the shared tests all read it."""

from collections.abc import Callable
from dataclasses import dataclass

from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.mechanisms import (
    bal,
    bounds,
    drf,
    fair_optimum,
    family,
    hybrid,
    nash,
    tsf,
    unb,
)
from fairalloc_server.core.mechanisms.bounds import Bound
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.errors import Feature
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.order import Order
from fairalloc_server.core.model.policy import Policy

TWO_RESOURCE_MODEL: frozenset[Feature] = frozenset()
FLAT_POOL = frozenset({Feature.ANY_RESOURCES, Feature.ZERO_DEMANDS, Feature.WEIGHTS, Feature.CAPS})
TREE = frozenset({Feature.GROUPS, Feature.SHAPES})
QUEUE_RULES = frozenset({Feature.FLOORS, Feature.PRIORITIES, Feature.GUARANTEES, Feature.LIMITS})
NODES = frozenset({Feature.NODES, Feature.POOLS})
_OVER_TIME = ("history", "keep_running")


@dataclass(frozen=True)
class Mechanism:
    """A row of the table. `promises` says for which features its promises hold.

    Attributes:
        name: The proto's enum value, as typed: MECHANISM_BAL_STAR is "bal-star".
        run: Sees at least one weighted agent, and those of weight 0 only if it accepts floors.
        accepts: An instance with any other feature is refused.
        settings: The fields of a Policy that it reads.
        order: Who is next, given the policy and the number of resources. Rank needs one.
        reweighted: The instance with the weights that `order` goes by, if not its own.
        shares_every_node: Whether nobody does worse than with its weight's part of every node.
        solves: Whether it iterates, and so may take all of a call's solver time.
        strategy_proof: A function where that depends on the request; `caveat` then says how.
    """

    name: str
    run: Callable[[Economy, Policy, Budget], Outcome]
    summary: str
    accepts: frozenset[Feature]
    strategy_proof: bool | Callable[[Economy, Policy], bool]
    settings: tuple[str, ...] = ()
    order: Callable[[Policy, int], Order] | None = None
    reweighted: Callable[[Instance], Instance] | None = None
    shares_every_node: bool = False
    solves: bool = False
    caveat: str = ""
    bounds: tuple[Bound, ...] = ()

    @property
    def ranks(self) -> bool:
        return self.order is not None

    def lacks_special_resource(self, policy: Policy) -> bool:
        """Whether the policy leaves it to the mechanism to choose one."""
        return "special_resource" in self.settings and policy.special_resource is None


_ROWS = (
    Mechanism(
        "drf",
        drf.drf,
        "Equal dominant shares for each unit of weight.",
        accepts=FLAT_POOL | TREE | QUEUE_RULES | NODES,
        settings=_OVER_TIME,
        order=drf.order,
        bounds=bounds.DRF,
        strategy_proof=True,
    ),
    Mechanism(
        "unb",
        unb.unb,
        "After the equal split, raises those who hold least of the special resource.",
        accepts=FLAT_POOL | TREE | QUEUE_RULES | NODES,
        strategy_proof=unb.is_strategy_proof,
        settings=("special_resource", *_OVER_TIME),
        order=unb.order,
        bounds=bounds.UNB,
        caveat="With caps or a third resource, strategy-proof only if special_resource is set.",
    ),
    Mechanism(
        "bal",
        bal.bal,
        "After the equal split, raises both camps in proportion to what is left for each.",
        accepts=TWO_RESOURCE_MODEL,
        strategy_proof=False,
        bounds=bounds.BAL,
    ),
    Mechanism(
        "bal-star",
        bal.bal_star,
        "BAL with speeds that no tenant can turn to its advantage.",
        accepts=TWO_RESOURCE_MODEL,
        strategy_proof=True,
        bounds=bounds.BAL_STAR,
    ),
    Mechanism(
        "hybrid",
        hybrid.hybrid,
        "UNB when the minority camp is small, BAL* otherwise.",
        accepts=TWO_RESOURCE_MODEL,
        strategy_proof=True,
        settings=("objective",),
        bounds=bounds.HYBRID,
    ),
    Mechanism(
        "family",
        family.family,
        "After the equal split, raises those whose bundle has the lowest score.",
        accepts=FLAT_POOL | TREE | QUEUE_RULES | NODES,
        strategy_proof=True,
        settings=("score", *_OVER_TIME),
        order=family.order,
        caveat="Strategy-proof as long as the score is fixed before the reports that it serves.",
    ),
    Mechanism(
        "fair-optimum",
        fair_optimum.fair_optimum,
        "The best allocation for the objective that has sharing incentive and no envy.",
        accepts=FLAT_POOL,
        strategy_proof=False,
        solves=True,
        settings=("objective",),
    ),
    Mechanism(
        "nash",
        nash.nash,
        "The highest weighted product of tasks, which is the market equilibrium.",
        accepts=FLAT_POOL,
        strategy_proof=False,
        solves=True,
    ),
    Mechanism(
        "tsf",
        tsf.tsf,
        "Equal fractions of the tasks that each could run alone on the nodes; DRF without nodes.",
        accepts=FLAT_POOL | QUEUE_RULES | NODES,
        strategy_proof=True,
        settings=_OVER_TIME,
        order=drf.order,
        reweighted=tsf.reweighted,
        shares_every_node=True,
    ),
)

MECHANISMS = {row.name: row for row in _ROWS}
