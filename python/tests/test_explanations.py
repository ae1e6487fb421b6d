"""Rules, maps and frames of policies."""

from xml.etree import ElementTree

import plp_mv
import pytest
from sklearn.tree import DecisionTreeClassifier

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def farm(data):
    return plp_mv.Model.read(data / "wind_battery.csv").with_variable_names("wind", "charge")


def texts(picture):
    return [(node.text or "").strip() for node in ElementTree.fromstring(picture.svg).findall(".//{*}text")]


def test_the_command_and_the_library_give_the_same_rules(farm, command, data):
    found = plp_mv.explain(farm, plp_mv.solve(farm).policy)
    written = command("solve", data / "wind_battery.csv", "--variables=wind,charge", "--explain", "--format", "json")
    assert [{"when": rule.when, "action": rule.action} for rule in found.rules] == written["explanation"]
    assert found.eta == pytest.approx(written["eta"]) == written["explanation_eta"]
    assert str(found).startswith("wind ")


@pytest.mark.parametrize("leaves", [2, 4, 8, 16])
def test_few_rules_lose_less_than_a_tree_weighted_by_occupancy(leaves):
    model = plp_mv.Model.example("tandem", 20)
    policy = plp_mv.solve(model).policy
    table = policy.to_frame(model)
    tree = DecisionTreeClassifier(max_leaf_nodes=leaves, random_state=0)
    tree.fit(table[["x", "y"]], table.action, sample_weight=plp_mv.earnings(model, policy).occupancy)
    by_tree = plp_mv.earnings(model, list(tree.predict(table[["x", "y"]])), start="uniform").eta
    assert plp_mv.explain(model, policy, rules=leaves).eta < by_tree


@pytest.mark.parametrize("question", [{}, {"horizon": 4}, {"horizon": 4, "thresholds": True}])
def test_a_frame_with_variables_is_read_back(farm, question):
    found = plp_mv.solve(farm, start="fresh 3", **question)
    table = found.policy.to_frame(farm)
    assert (table.state == table.wind + " " + table.charge.astype(str)).all()
    assert plp_mv.earnings(farm, table, start="fresh 3", **question).eta == pytest.approx(found.eta, rel=1e-5)


def test_a_map_has_the_variables_and_for_a_total_the_target(farm):
    assert {"wind", "charge", "gale", "deliver 2"} <= set(texts(plp_mv.policy_map(farm, plp_mv.solve(farm).policy)))
    question = {"start": "fresh 3", "horizon": 4, "thresholds": True}
    policy = plp_mv.solve(farm, **question).policy
    assert {"target", "step 3"} <= set(texts(plp_mv.policy_map(farm, policy, **question)))
    with pytest.raises(plp_mv.InputError, match="no variable"):
        plp_mv.policy_map(farm, policy, axes=["speed"], **question)
