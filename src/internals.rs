//! Access for the tests and the fuzzer. Nothing here is promised to anyone.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::input::Files;
pub use crate::number::tuning::Forced;
use crate::{Error, Model, Number, ReadOptions, Result, Settings};

struct Memory<'a>(&'a [(&'a str, &'a [u8])]);

impl Files for Memory<'_> {
    fn open(&self, path: &Path) -> Result<Box<dyn Read + '_>> {
        let file = self.0.iter().find(|file| Path::new(file.0) == path);
        Ok(Box::new(
            file.ok_or_else(|| Error::io(path.display(), std::io::ErrorKind::NotFound.into()))?
                .1,
        ))
    }

    fn beside(&self, _: &Path) -> Vec<PathBuf> {
        self.0.iter().map(|file| file.0.into()).collect()
    }
}

/// Reads the first of these `(name, bytes)`, with the others beside it.
pub fn read_files<T: Number>(options: &ReadOptions, files: &[(&str, &[u8])]) -> Result<Model<T>> {
    options.read_in(&Memory(files), Path::new(files[0].0))
}

/// Settings that take `path` however small the model is.
pub fn forcing<T: Number>(mut settings: Settings<T>, path: Forced) -> Settings<T> {
    settings.tuning.force(path);
    settings
}
