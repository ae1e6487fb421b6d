//! Files that each format version wrote still open. Those in `tests/stored` are never written again.

use crate::{Desk, assert_near};

#[test]
fn version_1_results_open() {
    let desk = Desk::new();
    desk.write("curve.json", include_str!("../stored/v1/curve.json"));
    desk.write("policies.csv", include_str!("../stored/v1/policies.csv"));
    desk.ok("check inventory.csv --curve curve.json");
    for policy in ["curve.json", "policies.csv"] {
        assert_near(
            &desk.json(&format!(
                "evaluate inventory.csv --beta 10 --policy {policy}"
            ))["eta"],
            4.499711579,
        );
    }
    desk.write(
        "newer.json",
        &desk
            .read("curve.json")
            .replace("\"format_version\": 1", "\"format_version\": 99"),
    );
    desk.refuses(
        "evaluate inventory.csv --policy newer.json",
        "needs a newer plp-mv",
    );
}
