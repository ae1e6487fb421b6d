//! Totals, CVaR, randomised policies and second rewards, through the command and its files.

use serde_json::json;

use crate::Desk;

/// A toss that pays 0 or 2, and then a choice of 0 or 2. With memory, every total is 2.
const MAKE_UP: &str = "state,action,next_state,probability,reward\n\
    toss,go,pick,0.5,0\ntoss,go,pick,0.5,2\npick,little,end,1,0\npick,much,end,1,2\nend,stay,end,1,0\n";

const WEAR: &str = "state,action,next_state,probability,gain,wear\non,fast,on,1,5,4\non,slow,on,1,3,0\non,bad,on,1,3,2\n";

#[test]
fn a_policy_with_memory_is_written_and_read_back() {
    let (desk, question) = (
        Desk::new(),
        "m.csv --horizon 2 --start toss --variance-only",
    );
    desk.write("m.csv", MAKE_UP);
    let table = desk.ok(&format!("solve {question} --plot total.svg")).out;
    assert_eq!(
        table,
        "step,state,total,action\n0,toss,0,go\n1,pick,0,much\n1,pick,2,little\n"
    );
    assert!(desk.read("total.svg").contains("risk-neutral policy"));
    desk.write("p.csv", &table);
    desk.ok(&format!("solve {question} -o p.json"));
    desk.ok(&format!("sweep {question} -o s.json --policies all.csv"));
    desk.ok(&format!("sweep {question} --policies all.json"));
    for file in ["p.csv", "p.json", "s.json", "all.csv", "all.json"] {
        let found = desk.json(&format!("evaluate {question} --policy {file}"));
        assert_eq!(
            found["distribution"],
            json!([{"value": 2.0, "probability": 1.0}]),
            "{file}"
        );
        assert_eq!(
            (&found["gap"], &found["unfinished"]),
            (&json!(0.0), &json!(0.0))
        );
    }
    desk.write("plain.csv", "state,action\npick,much\n");
    let found = desk.json(&format!(
        "evaluate {question} --policy plain.csv --cvar 0.75 --exact"
    ));
    assert_eq!(
        (&found["gap"], &found["cvar"]),
        (&json!("1"), &json!("8/3"))
    );
    assert_eq!(
        desk.json("solve m.csv --horizon 1 --start toss")["unfinished"],
        1.0
    );
    assert_eq!(
        desk.json("solve m.csv --horizon 2 --start toss --cvar 0.5")["mean"],
        3.0
    );

    desk.refuses(
        "evaluate m.csv --start toss --policy p.csv",
        "needs a horizon",
    );
    desk.write(
        "gap.csv",
        "step,state,total,action\n0,toss,0,go\n1,pick,0,much\n",
    );
    desk.refuses(&format!("evaluate {question} --policy gap.csv"), "pick");
    desk.refuses("solve m.csv --start toss --cvar 0", "above 0");
    assert!(
        desk.ok(&format!("check {question}"))
            .out
            .contains("simulation")
    );
    desk.refuses(&format!("lp {question} --y 0"), "horizon");
}

#[test]
fn a_limit_is_answered_by_a_policy_that_draws() {
    let (desk, question) = (
        Desk::new(),
        "tradeoff w.csv --reward-model gain --cost wear --exact",
    );
    desk.write("w.csv", WEAR);
    assert_eq!(
        desk.ok(&format!("{question} --plot t.svg")).out,
        "point,mean,other\n0,5,4\n1,3,0\n"
    );
    let ran = desk.ok(&format!("{question} --limit 1"));
    assert_eq!(
        ran.out,
        "state,action,probability\non,fast,1/4\non,slow,3/4\n"
    );
    assert!(
        ran.err.contains("in state on, take fast with chance 1/4"),
        "{}",
        ran.err
    );
    desk.write("p.csv", &ran.out);
    desk.ok(&format!("{question} --limit 1 -o p.json"));
    for file in ["p.csv", "p.json"] {
        let found = desk.json(&format!(
            "evaluate w.csv --reward-model gain --exact --alone --values --policy {file}"
        ));
        assert_eq!(
            found["values"],
            json!({"on": {"mean": "7/2", "variance": "3/4"}})
        );
        assert!(found.get("optimal_eta").is_none());
    }
    desk.refuses(&format!("{question} --limit -1"), "from 4 to 0");
    desk.write(
        "bad.csv",
        "state,action,probability\non,fast,0.5\non,slow,0.4\n",
    );
    desk.refuses(
        "evaluate w.csv --reward-model gain --policy bad.csv",
        "sum to 0.9",
    );
}
