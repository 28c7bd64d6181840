"""The terms of a plan: from its config, and from the queues in the dump."""

import json

import pytest

from tests.cli.clusters import dump, node, pods

CLUSTER = [node("n", cpu=12), *pods("shop", 12, cpu=1), *pods("search", 12, cpu=1)]
VOLCANO, KUEUE = "scheduling.volcano.sh/v1beta1", "kueue.x-k8s.io/v1beta2"


def resource(version, kind, name, spec, **metadata):
    return {
        "apiVersion": version,
        "kind": kind,
        "metadata": {"name": name, **metadata},
        "spec": spec,
    }


def cluster_queue(name, spec, **quota):
    flavors = [{"name": "f", "resources": [{"name": "cpu", **quota}]}]
    groups = [{"coveredResources": ["cpu"], "flavors": flavors}]
    return resource(KUEUE, "ClusterQueue", name, spec | {"resourceGroups": groups})


def terms(tenant):
    return [tenant[key] for key in ("parent", "weight", "priority", "guarantee", "limit", "today")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is nothing in it"),
        ("tenant: {}", ":1: tenant: unknown key; did you mean tenants?"),
        (
            "tenants:\n  shop: {wieght: 2}",
            ":2: tenants.shop.wieght: unknown key; did you mean weight?",
        ),
        ("tenants: {shpo: {}}", "did you mean shop? (or set may_be_absent: true)"),
        ("tenants: {shop: {parent: lbas}}\ngroups: {labs: }", "unknown group; did you mean labs?"),
        ("tenants: {shop: {limit: {cpus: 2}}}", "did you mean cpu?"),
        ("tenants: {shop: {limit: {memory: 64}}}", "give it a unit, as in 64Gi"),
        ("tenants: {shop: {limit: {memory: 64GB}}}", "did you mean 64G?"),
        ("tenants: {shop: {limit: {pods: 1.5}}}", "counts whole"),
        ("tenants: {shop: {limit: {cpu: 1}, guarantee: {cpu: 2}}}", "above the limit"),
        ("tenants: {shop: {weight: -1}}", "0 or more"),
        ("tenants: {shop: {weight: .nan}}", "0 or more"),
        ("tenants: {shop: {priority: high}}", "not a 32-bit integer"),
        ("tenants: {shop: {}, shop: {}}", "given twice"),
        ("tenants: [shop]", "expected keys and values"),
        ("tenants: {kube-system: {}}", "get no quota"),
        ("tenants: {New: {may_be_absent: true}}", "would reject the tenant name"),
        ("not_tenants: shop", "expected a list"),
        ("tenants: {shop: }\ngroups: {shop: }", "a tenant has this name too"),
        ("tenants: {shop: {parent: a}}\ngroups: {a: {parent: b}, b: {parent: a}}", "a → b → a"),
    ],
)
def test_a_mistake_is_named(error_of, tmp_path, text, message):
    (tmp_path / "config.yaml").write_text(text)
    assert message in error_of(
        "plan", "-", "--config", tmp_path / "config.yaml", stdin=dump(CLUSTER)
    )


def test_a_namespace_that_is_no_tenant_is_overhead(plan):
    items = CLUSTER + pods("cattle-system", on="n", cpu=2)
    result = plan(items, config={"not_tenants": ["cattle-*", "serch"]})
    assert (list(result["tenants"]), result["capacity"]["cpu"]) == (["search", "shop"], 10)
    assert result["warnings"][-1]["message"].endswith("did you mean search?")


def test_a_tenant_without_pods_gets_its_guarantee_where_there_is_room(plan):
    config = {"tenants": {"new": {"may_be_absent": True, "guarantee": {"cpu": 9}}}}
    assert plan(CLUSTER[:3], config=config)["tenants"]["new"]["quota"]["cpu"] == 9


def test_volcano_supplies_what_the_config_leaves_out(plan):
    spec = {"parent": "retail", "weight": 3, "priority": 1, "deserved": {"cpu": "5"}}
    spec |= {"guarantee": {"resource": {"cpu": "2"}}, "capability": {"cpu": "7"}}
    items = [
        *CLUSTER,
        resource(VOLCANO, "Queue", "shop", spec),
        resource(VOLCANO, "Queue", "retail", {"parent": "root", "weight": 2}),
    ]
    result = plan(items)
    assert terms(result["tenants"]["shop"]) == ["retail", 3, 1, {"cpu": 2}, {"cpu": 7}, {"cpu": 5}]
    assert result["tenants"]["shop"]["quota"]["cpu"] == 7
    shop = plan(items, config={"tenants": {"shop": {"limit": {}}}})["tenants"]["shop"]
    assert (shop["weight"], shop["limit"], shop["quota"]["cpu"]) == (3, {}, 8)


def test_kueue_supplies_terms_but_a_nominal_quota_in_a_cohort_is_only_today(plan):
    bounded = {"nominalQuota": "5", "borrowingLimit": "2", "lendingLimit": "4"}
    items = [
        *CLUSTER,
        cluster_queue("shop", {"cohortName": "shop", "fairSharing": {"weight": "0.5"}}, **bounded),
        cluster_queue("other", {}, nominalQuota="1"),
        resource(KUEUE, "LocalQueue", "main", {"clusterQueue": "other"}, namespace="search"),
    ]
    tenants = plan(items)["tenants"]
    assert terms(tenants["shop"]) == ["shop-group", 0.5, 0, {"cpu": 1}, {"cpu": 7}, {"cpu": 5}]
    assert terms(tenants["search"]) == ["", 1, 0, {}, {"cpu": 1}, {"cpu": 1}]  # in no cohort


def test_the_terms_that_a_plan_recorded_win_over_the_fields_that_it_wrote(plan, error_of):
    def queue(text):
        spec = {"weight": 1, "guarantee": {"resource": {"cpu": "1"}}}
        return resource(VOLCANO, "Queue", "shop", spec, annotations={"fairalloc/terms": text})

    recorded = queue(json.dumps({"weight": 0.5, "guarantee": {"cpu": "1500m"}}))
    assert terms(plan([*CLUSTER, recorded])["tenants"]["shop"]) == [
        "",
        0.5,
        0,
        {"cpu": 1.5},
        {},
        {},
    ]
    assert "fairalloc/terms of shop" in error_of("plan", "-", stdin=dump([*CLUSTER, queue("[]")]))


def test_today_is_the_tightest_quota_that_covers_all_pods(plan):
    specs = [
        {"hard": {"requests.cpu": "8", "limits.cpu": "1"}},
        {"hard": {"cpu": "6"}},
        {"hard": {"cpu": "2"}, "scopes": ["Terminating"]},
    ]
    quotas = [
        resource("v1", "ResourceQuota", f"q{i}", s, namespace="shop") for i, s in enumerate(specs)
    ]
    assert plan(CLUSTER + quotas)["tenants"]["shop"]["today"] == {"cpu": 6}


def test_comments_may_be_in_any_code_page(run, tmp_path):
    (tmp_path / "config.yaml").write_text("# Büro\ntenants: {shop: {weight: 3}}", "cp1252")
    flags = "--config", tmp_path / "config.yaml", "-o", "json"
    assert (
        json.loads(run("plan", "-", *flags, stdin=dump(CLUSTER)).stdout)["tenants"][1]["weight"]
        == 3
    )
