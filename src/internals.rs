//! Doors for the fuzzer and the component benchmark. Nothing here is promised to anyone.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::input::Files;
use crate::lp::Decomposition;
use crate::simplex::{Pattern, SparseLu};
use crate::{Error, Model, Number, ReadOptions, Result, Settings};

struct Memory<'a>(&'a [(&'a str, &'a [u8])]);

impl Files for Memory<'_> {
    fn open(&self, path: &Path) -> Result<Box<dyn Read + '_>> {
        let file = self.0.iter().find(|file| Path::new(file.0) == path);
        Ok(Box::new(file.ok_or_else(|| Error::io(path.display(), std::io::ErrorKind::NotFound.into()))?.1))
    }

    fn exists(&self, path: &Path) -> bool {
        self.open(path).is_ok()
    }
}

/// Reads the first of these `(name, bytes)`, with the others beside it.
pub fn read_files<T: Number>(options: &ReadOptions, files: &[(&str, &[u8])]) -> Result<Model<T>> {
    options.read_in(&Memory(files), Path::new(files[0].0))
}

/// The potentials for some costs.
pub type Solve = Box<dyn Fn(&[f64]) -> Vec<f64>>;

/// A state, a next state and the probability.
pub type Entry = (usize, usize, f64);

/// For the policy of each state's first action: its chain, and what factorises it.
pub fn first_basis(model: &Model) -> Result<(Vec<Entry>, impl Fn() -> Solve)> {
    let lp = Decomposition::new(model, &Settings::new())?.components.swap_remove(0).lp;
    let policy = lp.graph.first_pairs();
    let entries = (0..policy.len())
        .flat_map(|state| lp.outcomes(policy[state]).map(move |(next, &p)| (state, next, p)))
        .collect();
    let (pattern, root) = (Arc::new(Pattern::new(&lp.graph, &policy)?), policy.len() as u32 - 1);
    Ok((entries, move || {
        let lu = SparseLu::new(&lp, &policy, pattern.clone(), root, &0.0);
        Box::new(move |costs: &[f64]| lu.solve(costs)) as Solve
    }))
}
