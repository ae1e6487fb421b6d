//! `plp-mv example`.

use std::io;

use super::options::Destination;
use crate::output::files;
use crate::{Error, Result};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Family {
    /// Xia and Ma's inventory model; SIZE is the capacity
    Inventory,
    /// A random model with 5 actions and 5 successors each; SIZE is the number of states
    Garnet,
    /// Two queues in series; SIZE is the number of levels of each
    Tandem,
}

#[derive(clap::Args)]
pub struct Example {
    /// The kind of model
    family: Family,
    /// Its size, 1 or more
    size: usize,
    /// For garnet: the seed
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    destination: Destination,
}

impl Example {
    pub fn run(&self) -> Result<u8> {
        let example = match self.family {
            Family::Inventory => crate::Example::Inventory(self.size),
            Family::Garnet => crate::Example::Garnet(self.size, self.seed),
            Family::Tandem => crate::Example::Tandem(self.size),
        };
        let path = &*self.destination.output;
        example.validate()?;
        files::vet(&[path], &[])?;
        let write = |out: &mut dyn io::Write| {
            example.write_csv(out).map_err(|error| {
                if let Error::Io { source, .. } = error {
                    source
                } else {
                    io::Error::other(error)
                }
            })
        };
        files::write_all(vec![(path, Box::new(write))]).map(|()| 0)
    }
}
