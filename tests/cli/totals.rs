//! Endless totals, thresholds and costs, as a user asks for them.

use crate::{Desk, assert_near};

const SHOP: &str = "inventory.csv --start 0 --horizon inf --discount 0.8";

#[test]
fn thresholds_are_read_back_from_json_and_csv() {
    let desk = Desk::new();
    let found = desk.json(&format!("solve {SHOP} --beta 0.1"));
    assert!(found["target"].is_f64() && found["thresholds"][0]["target_from"].is_null());
    for name in ["policy.json", "policy.csv"] {
        desk.ok(&format!("solve {SHOP} --beta 0.1 -o {name}"));
        let own = desk.json(&format!(
            "evaluate {SHOP} --beta 0.1 --policy {name} --alone --simulate 2000"
        ));
        let number = |value: &serde_json::Value| value.as_f64().unwrap();
        assert!(
            (number(&own["eta"]) - number(&found["eta"])).abs()
                <= number(&own["error_bound"]) + number(&found["error_bound"])
        );
        let runs = &own["simulation"];
        assert!(
            (number(&runs["mean"]) - number(&own["mean"])).abs()
                < 5.0 * number(&runs["mean_error"])
        );
    }
}

#[test]
fn every_command_takes_an_endless_total() {
    let desk = Desk::new();
    for command in [
        "sweep",
        "frontier",
        "frontier --cvar 0.2",
        "solve --cvar 0.2",
        "report -o page.html",
    ] {
        desk.ok(&format!("{command} {SHOP} --tolerance 0.01"));
    }
    desk.ok(&format!("check {SHOP}"));
    assert!(
        desk.ok(&format!("solve {SHOP} --cvar 0.95"))
            .err
            .contains("worst 5%")
    );
    desk.refuses(&format!("solve {SHOP} --exact"), "fraction");
    desk.refuses("solve inventory.csv --start 0 --horizon inf", "total");
}

#[test]
fn a_cost_is_minimised_when_asked_and_a_name_like_one_gets_a_notice() {
    let desk = Desk::new();
    desk.write(
        "m.csv",
        "state,action,next_state,probability,reward,energy_cost\ns,low,s,1,0,1\ns,high,s,1,0,3\n",
    );
    let question = "solve m.csv --reward-model energy_cost";
    assert!(desk.ok(question).err.contains("--minimize"));
    assert_near(&desk.json(question)["mean"], 3.0);
    assert_near(&desk.json(&format!("{question} --minimize"))["mean"], -1.0);
}

#[test]
fn a_range_of_totals_is_given_only_where_none_were_merged() {
    let desk = Desk::new();
    desk.write("m.csv", "s,a,to,p,r\ns,a,s,0.5,0\ns,a,s,0.5,1\n");
    desk.write("p.csv", "state,action\ns,a\n");
    let words = "evaluate m.csv --policy p.csv --start s --alone --discount 0.9 --horizon";
    assert!(
        desk.ok(&format!("{words} 3"))
            .err
            .contains("from 0 to 2.71")
    );
    // The variance is 1/4 over 1 − 0.9².
    let endless = desk.ok(&format!("{words} inf")).err;
    assert!(endless.contains("standard deviation 1.1471\n"), "{endless}");
}

#[test]
fn a_discounted_cvar_gives_no_mean_away_where_no_shortfall_is_left() {
    let desk = Desk::new();
    // After the toss nothing is left to chance, and only its loser falls short. Its winner may as well take the most.
    desk.write(
        "m.csv",
        "s,a,to,p,r\nt,toss,lost,0.5,0\nt,toss,won,0.5,10\nlost,stay,lost,1,0\n\
         won,safe,won,1,1\nwon,bold,won,0.5,1\nwon,bold,won,0.5,3\n",
    );
    let found = desk.json("solve m.csv --start t --horizon inf --discount 0.5 --cvar 0.25");
    assert_near(&found["cvar"], 0.0);
    assert_near(&found["mean"], 0.5 * (10.0 + 2.0));
}

#[test]
fn a_table_of_nodes_keeps_awkward_labels_in_csv() {
    let desk = Desk::new();
    desk.write(
        "odd.csv",
        "state,action,next_state,probability,reward\n\
         \"a, \"\"b\"\"\",=go,c,0.5,1\n\
         \"a, \"\"b\"\"\",=go,c,0.5,2\n\
         c,\"x,y\",c,1,0\n",
    );
    let question = "odd.csv --start uniform --horizon 2";
    desk.ok(&format!("solve {question} -o policy.csv"));
    assert_eq!(
        desk.read("policy.csv"),
        "step,state,total,action\n\
         0,\"a, \"\"b\"\"\",0,'=go\n\
         0,c,0,\"x,y\"\n\
         1,c,0,\"x,y\"\n\
         1,c,1,\"x,y\"\n\
         1,c,2,\"x,y\"\n"
    );
    let own = desk.json(&format!("evaluate {question} --policy policy.csv"));
    assert_near(&own["mean"], 0.75);
}
