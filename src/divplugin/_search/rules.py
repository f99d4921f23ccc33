"""A search's rules, put to work on the features of its hits."""

from collections.abc import Iterator

from divplugin._config.rules import AnyRule, Comparison
from divplugin._features.extraction import Extractor, Features
from divplugin._features.filters import can_filter, can_name
from divplugin._features.index_view import IndexView
from divplugin._features.usable_fields import scale_of
from divplugin._request.plan import Plan
from divplugin._selection.copies import Key
from divplugin._selection.thinning import Group
from divplugin._similarity.apart import KeptApart
from divplugin._similarity.conjunction import Conjunction
from divplugin._similarity.cosine import Cosine
from divplugin._similarity.equal import Equal
from divplugin._similarity.graph import Comparer, Graph
from divplugin._similarity.idf import Weights
from divplugin._similarity.jaccard import Containment, Jaccard
from divplugin._similarity.measure import Measure
from divplugin._similarity.near import NearOnALine, NearOnEarth
from divplugin._similarity.sharing import Sharing


def empty_graph(plan: Plan, extractor: Extractor) -> Graph:
    weights = iter(extractor.weights)
    return Graph([_at_work(plan, extractor, rule, weights) for rule in plan.options.rules])


def by_rule(plan: Plan, features: Features) -> Features:
    """The features as the graph takes them. That of a hit under a rule with conditions is one for each."""
    each, rules = iter(features), plan.options.rules
    parts = ([next(each) for _ in range(1 + len(rule.conditions))] for rule in rules)
    joined = [own[0] if len(own) == 1 else list(zip(*own, strict=True)) for own in parts]
    if not plan.options.keep_apart.by:
        return joined
    words = next(each)
    return [
        list(zip(own, words, strict=True)) if rule.can_be_kept_apart else own
        for rule, own in zip(rules, joined, strict=True)
    ]


def preferred_by(plan: Plan, features: Features) -> list[Key]:
    """Of several values, the one counts that the engine's sort would take."""
    orders = [order == "desc" for key in plan.options.prefer for order in key.values()]
    return [
        Key([(max if descending else min)(values, default=None) for (values,) in own], descending)
        for descending, own in zip(orders, features[len(features) - len(orders) :], strict=True)
    ]


class Keys:
    """The rules whose values the engine can leave out of the ranking. Under `prefer`, any hit may be a copy."""

    def __init__(self, plan: Plan, view: IndexView) -> None:
        self._plan = plan
        self._view = view

    def rules(self, features: Features) -> dict[int, Sharing]:
        options, found = self._plan.options, {}
        for number, rule in enumerate([] if options.prefer else options.rules):
            is_key = rule.measure == "equal" and not rule.conditions and rule.cutoff < 1
            # Only a cap limits the combinations that one hit may have.
            is_key = is_key and (rule.is_cap or len(rule.fields) == 1)
            if is_key and all(can_filter(self._view, name) for name in rule.fields):
                found[number] = Sharing(rule.max, per_block=rule.per == "page")
                found[number].extend(by_rule(self._plan, features)[number])
        return found

    def can_leave_out(self, group: Group) -> bool:
        number, values = group
        return can_name(self._view, self._plan.options.rules[number].fields, values)


def _at_work(plan: Plan, extractor: Extractor, rule: AnyRule, weights: Iterator[Weights | None]) -> Comparer | Sharing:
    own = _measure(rule, extractor, next(weights))
    if rule.is_cap:
        return Sharing(rule.max, per_block=rule.per == "page")
    conditions = [(_measure(condition, extractor, next(weights)), condition.cutoff) for condition in rule.conditions]
    measure = Conjunction(own, conditions) if conditions else own
    if plan.options.keep_apart.by and rule.can_be_kept_apart:
        measure = KeptApart(measure, rule.cutoff, extractor.differences)
    if not plan.sketched or not isinstance(own, Jaccard):
        return Comparer(measure, rule.cutoff)
    from divplugin._similarity.minhash import MinHashFilter  # datasketch is slow to import, and large

    return Comparer(measure, rule.cutoff, MinHashFilter(own, rule.cutoff))


def _measure(comparison: Comparison, extractor: Extractor, weights: Weights | None) -> Measure:
    name = comparison.fields[0]
    if comparison.of_text:
        return Jaccard(weights) if comparison.measure == "jaccard" else Containment(weights)
    if comparison.measure == "near":
        scale = scale_of(extractor.types, name)
        return (NearOnEarth if scale == "distance" else NearOnALine)(name, comparison.within.on(scale))
    return Cosine(name) if comparison.measure == "cosine" else Equal()
