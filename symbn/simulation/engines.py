"""Which engine runs a plan. The choice depends on the plan alone, so a seed gives one result on any machine."""

from symbn.dynamics.rule import Site
from symbn.dynamics.wirings.uniform import Uniform
from symbn.ensembles.base import Ensemble
from symbn.ensembles.rules import KeyedRules, TableRules
from symbn.networks.network import Network
from symbn.simulation.gates import has_few_values
from symbn.simulation.groups import GroupedReplicas
from symbn.simulation.plan import Plan
from symbn.simulation.replicas import Replicas
from symbn.simulation.tiles import TiledReplicas
from symbn.simulation.updates import asynchronous, in_steps


def is_model(source: Ensemble | Network) -> bool:
    """Whether it is a network whose nodes each have a formula of their own, unlike a drawn one."""
    if not isinstance(source, Network) or len(source.blocks) < source.size:
        return False
    return not any(isinstance(block.rules, TableRules | KeyedRules) for block in source.blocks)


def engine_for(plan: Plan) -> Replicas:
    sites = _sites_for_gates(plan)
    if plan.dynamics.update.is_continuous:
        if plan.annealed:
            # Its kernel draws the inputs itself, at each tick.
            plan.dynamics.wiring.require(Uniform, subject="An annealed run in continuous time")
        return asynchronous.GroupedClocks(plan, sites) if sites else asynchronous.SingleClocks(plan)
    return GroupedReplicas(plan, sites, in_steps.wire) if sites else TiledReplicas(plan)


def _sites_for_gates(plan: Plan) -> tuple[Site, ...] | None:
    """The model's sites, if a list of gates is the faster way to run it."""
    model = plan.source
    if not isinstance(model, Network) or not is_model(model):
        return None
    if plan.dynamics.update.is_continuous and not asynchronous.gates_pay(plan, model):
        return None
    sites = model.sites()
    fields = (site.rule.field for site in sites if site.rule.field)
    return None if plan.dynamics.noise.needs_field and not all(map(has_few_values, fields)) else sites
