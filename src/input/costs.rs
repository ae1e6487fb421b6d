//! Costs: the model has their negatives as its rewards, and a name that suggests one gets a notice.

use crate::error::quoted;
use crate::number::{Number, Reading};

/// What people want less of.
const COST_WORDS: &str = "cost costs loss losses penalty penalties time steps rounds delay latency wait waiting energy \
    power fuel damage expense expenses";

/// The words by which a name says that its cost has been negated already.
const NEGATIONS: [&str; 4] = ["minus", "neg", "negative", "negated"];

/// The reward for a value that was read as a reward, or as a cost.
#[inline]
pub(super) fn as_reward<T: Number>(value: Reading<T>, is_cost: bool) -> Reading<T> {
    if is_cost { value.negated() } else { value }
}

/// The notice for a reward with this name, which is about to be maximised.
pub(super) fn notice_if_cost(name: &str) -> Option<String> {
    let lower = name.to_lowercase();
    let words = || lower.split(|c: char| !c.is_alphabetic());
    let is_cost =
        |word: &str| word.ends_with("cost") || COST_WORDS.split(' ').any(|known| known == word);
    (words().any(is_cost) && !words().any(|word| NEGATIONS.contains(&word))).then(|| {
        format!("{} is maximised, as a reward. If it is a cost, give --minimize (in a library, minimize)", quoted(name))
    })
}
