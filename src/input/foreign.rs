//! Text in a format that is not read. It is called by its name, with the way to convert it.

const EXPORT: &str = "export the built model with `storm --prism FILE --buildfull --exportbuild model.drn` (or --jani), or \
    `prism FILE -exportmodel model.all` for a .tra with its rewards; in Python, use Model.from_stormpy";

/// What the text that begins with `head` is, and what to do about it.
pub(super) fn recognise(head: &str) -> Option<String> {
    let lines = || {
        head.lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with(['#', '/']))
    };
    let has = |start: &str| lines().any(|line| line.starts_with(start));
    let key = |name: &str| {
        lines().any(|line| {
            line.strip_prefix(name)
                .is_some_and(|rest| rest.trim_start().starts_with(':'))
        })
    };
    let first = lines().next()?;
    let is_language = has("endmodule")
        || (has("module ") && lines().any(|line| line.contains("->") && line.contains("'=")));
    Some(if is_language {
        format!("this is a program in PRISM's language, not an explicit model; {EXPORT}")
    } else if first.starts_with('{')
        && ["\"jani-version\"", "\"automata\""]
            .iter()
            .any(|key| head.contains(key))
    {
        format!("this is a JANI program, not an explicit model; {EXPORT}")
    } else if (key("states") && key("actions") && key("observations")) || head.contains("<pomdpx") {
        "this is a partially observable model (POMDP), and only fully observed ones can be solved; if the state is \
         seen, write its transitions and rewards as a table".into()
    } else if key("states") && key("actions") {
        "this is an MDP in Cassandra's POMDP file format; write its T and R entries as a table, one row an outcome".into()
    } else if first == "{" || first == "[" || first.starts_with("{\"") || first.starts_with("[{") {
        "this is JSON; load it in Python, and use Model.from_frame, Model.from_arrays or Model.from_gymnasium".into()
    } else if first.starts_with("domain ") && head.contains("pvariables") {
        "this is an RDDL program, not an explicit model; write its grounded transitions as a table"
            .into()
    } else {
        return None;
    })
}
